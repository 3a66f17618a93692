// @ts-check
// The bars above every view: incidents that nobody has taken, and alerts that have reached nobody.
/** @import { Session, Subject } from '../types.js' */
import { session } from './api.js';
import { h, reconcile, set, toast } from './dom.js';
import { count, number } from './format.js';
import * as incidents from './incidents.js';
import { element, messageOf } from './page.js';
import * as siren from './siren.js';
import { isNew, trouble } from './status.js';
import { kind, title } from './subject.js';
import { setTitle } from './watch.js';

const troublesShown = 2;

/** @type {Subject[]} */
let subjects = [];
/** @type {Set<string>} The alerts, states and incidents that no longer sound in this tab. */
let silenced = new Set();
/** @type {(id: string) => void} */
let reveal;

/** @param {Subject} subject */
const keyOf = (subject) => subject.incident?.id ?? subject.id;
/** @param {Subject} subject */
const sounds = (subject) => isNew(subject) && !silenced.has(keyOf(subject));
/** @param {Subject} subject */
const describe = (subject) => `${kind(subject)}: ${title(subject)}`;
const first = () => subjects.find(sounds) ?? subjects.find(isNew);

/** @param {Subject[]} which */
function silence(which) {
  for (const subject of which) silenced.add(keyOf(subject));
  update(subjects);
}

/**
 * Takes an incident. If that cannot be recorded, as when the store is down, this tab at least falls silent.
 * @param {Subject} subject
 */
export async function take(subject) {
  try {
    const incident = await incidents.incidentOf(subject);
    if (!incident) throw new Error('it has no record yet');
    await incidents.act(incident.id, 'take', {});
    toast(`Taken. ${describe(subject)}.`);
  } catch (error) {
    silence([subject]);
    toast(`It is silenced here, but not taken: ${messageOf(error)}.`);
  }
}

/** @param {Subject[]} latest */
export function update(latest) {
  subjects = latest;
  const keys = new Set(subjects.map(keyOf));
  silenced = new Set([...silenced].filter((key) => keys.has(key)));
  const waiting = subjects.filter(isNew);
  const next = first();
  const sounding = subjects.some(sounds);
  siren.sound('alarm', sounding);
  element('alarm').hidden = !next;
  element('alarm-silence').hidden = !sounding || !(/** @type {Session} */ (session).read_only);
  const text = next ? `${count(waiting.length, 'new incident')} · ${describe(next)}` : '';
  if (element('alarm-text').textContent !== text) element('alarm-text').textContent = text;
  if (next) setTitle(`⚠ ${text}`);

  const troubled = subjects.filter((subject) => trouble(subject) && (!subject.recordOnly || isNew(subject)));
  const lines = troubled.slice(0, troublesShown).map((subject) => ({ id: subject.id, text: `${describe(subject)}. ${trouble(subject)}` }));
  const more = troubled.length - lines.length;
  if (more > 0) lines.push({ id: troubled[troublesShown].id, text: `${number(more)} more reached nobody.` });
  reconcile(element('unreached'), lines, {
    key: (/** @type {{id: string}} */ line) => line.id,
    create: (/** @type {{id: string}} */ line) => set(h('button'), { onclick: () => reveal(line.id) }),
    draw: (/** @type {{text: string}} */ line) => line.text,
  });
}

/** @param {(id: string) => void} select Selects a subject on the board. */
export function start(select) {
  reveal = (id) => {
    if (!element('alerts-view').hidden) return select(id);
    addEventListener('hashchange', () => select(id), { once: true }); // by when the map can be framed
    location.hash = '#alerts';
  };
  siren.start();
  element('alarm-silence').addEventListener('click', () => silence(subjects));
  element('alarm-show').addEventListener('click', () => {
    const subject = first();
    if (subject) reveal(subject.id);
  });
  element('alarm-take').addEventListener('click', ({ detail: clicks }) => {
    const subject = first();
    if (!subject || clicks > 1) return; // a double click must not take the next incident unseen
    reveal(subject.id);
    take(subject);
  });
}
