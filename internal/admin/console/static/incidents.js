// @ts-check
// The open incidents, and which active alert or state each is the record of.
//
// They are read again at each pulse of the event stream. Following /v1/feed as well would take a
// second connection for each tab, and a browser allows only six to one HTTP/1.1 server.
/** @import { Incident, Page, Subject } from '../types.js' */
import { call, get } from './api.js';
import { fill } from './dom.js';
import { element, messageOf, paced } from './page.js';
import { asSubject } from './status.js';
import * as watch from './watch.js';

const maxOpen = 200;
const lookupsPerRead = 5;
const readGap = 1000;

/** @type {Incident[]} */
let open = [];
/** @type {Map<string, string>} The incident of each active alert or state. */
let links = new Map();
/** @type {Subject[]} The active alerts and states. */
let current = [];
let nextLookup = 0;
let loaded = false;
let complete = true;
let actions = 0;

/** Sends "change" when the open incidents have been read, and "acted" after this page has changed one. */
export const events = new EventTarget();

export const isLoaded = () => loaded;
export const isComplete = () => complete;

/**
 * Returns the incidents of the active alerts and states that are not among the newest. A few are read each time, in turn.
 * @param {Incident[]} newest
 * @returns {Promise<Incident[]>}
 */
async function readOlder(newest) {
  const missing = current.filter(({ id }) => !newest.some(({ alert }) => alert === id));
  if (nextLookup >= missing.length) nextLookup = 0;
  const due = missing.slice(nextLookup, nextLookup + lookupsPerRead);
  nextLookup += due.length;
  /** @type {Page<Incident>[]} */
  const pages = await Promise.all(due.map(({ user, group }) => get('incidents', { open: true, user, group, limit: maxOpen })));
  const known = [...pages.flatMap(({ items }) => items), ...open];
  return missing.flatMap(({ id }) => known.find(({ alert }) => alert === id) ?? []);
}

async function read() {
  const actionsBefore = actions;
  try {
    /** @type {Page<Incident>} */
    const page = await get('incidents', { open: true, limit: maxOpen });
    const older = page.next ? await readOlder(page.items) : [];
    if (actions !== actionsBefore) return; // the answer may be older than that action
    open = [...page.items, ...older];
    complete = !page.next;
    fill(element('incidents-error'));
    watch.report('incidents', false);
  } catch (error) {
    watch.report('incidents', true);
    fill(element('incidents-error'), `Incidents cannot be read, so an individual alert may go unseen: ${messageOf(error)}.`);
  }
  loaded = true;
  events.dispatchEvent(new Event('change'));
}

export const refresh = paced(read, readGap);

/**
 * Returns the active alerts and states with their incidents, and then the other open incidents.
 * @param {Subject[]} active
 * @returns {Subject[]}
 */
export function join(active) {
  current = active;
  // An incident may say that its alert has ended before the event stream does, so links are remembered.
  const previous = links;
  links = new Map();
  const joined = active.map((subject) => {
    const incident = open.find(({ alert }) => alert === subject.id) ?? open.find(({ id }) => id === previous.get(subject.id));
    if (incident) links.set(subject.id, incident.id);
    const track = subject.track ?? (incident?.latest && [incident.latest]);
    return { ...subject, incident, track };
  });
  const linked = new Set(links.values());
  const others = open.filter(({ id }) => !linked.has(id));
  return [...joined, ...others.map(asSubject)];
}

/**
 * Returns the incident of an active alert or state, which may be too new to have been read.
 * @param {Subject} subject
 */
export async function incidentOf(subject) {
  if (subject.incident) return subject.incident;
  await read();
  return open.find(({ alert }) => alert === subject.id);
}

/** @param {string} id */
export const pathOf = (id) => `incidents/${encodeURIComponent(id)}`;

/**
 * @param {string} id
 * @param {'take' | 'notes' | 'close'} action
 * @param {object} body
 */
export async function act(id, action, body) {
  /** @type {Incident} */
  const changed = await call('POST', `${pathOf(id)}/${action}`, body);
  actions++;
  open = open.map((incident) => (incident.id === id ? changed : incident)).filter((incident) => incident.open);
  events.dispatchEvent(new Event('change'));
  events.dispatchEvent(new Event('acted'));
}
