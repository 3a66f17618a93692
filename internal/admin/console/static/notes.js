// @ts-check
// The selected incident's notes, shown beside its alert.
/** @import { Incident } from '../types.js' */
import { get } from './api.js';
import { h, redraw } from './dom.js';
import { clock, name } from './format.js';
import { events, pathOf } from './incidents.js';
import { element, paced } from './page.js';

// A record holds every recipient, so it is read less often than the deliveries.
const refreshGap = 5000;

/** @type {string | undefined} */
let id;

/** @param {Incident} [incident] */
function draw(incident) {
  const notes = incident?.timeline?.filter(({ type }) => type === 'note').toReversed() ?? [];
  redraw(element('notes'), notes, () => notes.map((note) => h('li', h('span.quiet', `${clock(note.time)} ${name(note.by)}`), h('q', note.text))));
}

async function load() {
  const asked = id;
  if (!asked) return;
  const incident = await get(pathOf(asked)).catch(() => undefined); // the list of incidents reports the failure
  if (incident && asked === id) draw(incident);
}

export const refresh = paced(load, refreshGap);

/** @param {string | undefined} incidentID */
export function show(incidentID) {
  if (incidentID === id) return;
  id = incidentID;
  draw();
  load();
}

events.addEventListener('acted', load);
