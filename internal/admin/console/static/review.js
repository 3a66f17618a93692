// @ts-check
// One incident's record, for the screen and for print.
/* global L */
/** @import { Incident, Position } from '../types.js' */
import { take } from './alarm.js';
import { get } from './api.js';
import { addAreas, colours, createMap, fit } from './basemap.js';
import { fill, h, redraw } from './dom.js';
import { clock, coordinates, name, number, sentence, tag } from './format.js';
import { askForNote, askToClose, showControls } from './handling.js';
import * as incidents from './incidents.js';
import { spread } from './labels.js';
import { areasIn, pointOf, shapesIn, trackOf } from './overlays.js';
import { byID, element, messageOf, paced } from './page.js';
import { asSubject, outcomes, troubleNotice } from './status.js';
import { kind, tags } from './subject.js';
import { eventRows, recipientRows } from './timeline.js';

const refreshGap = 3000;
const fullTime = new Intl.DateTimeFormat('en-GB', { dateStyle: 'long', timeStyle: 'long' });
const everyMove = byID('review-moves', HTMLInputElement);
const overlay = L.featureGroup();

let id = '';
/** @type {Incident | undefined} */
let shown;
/** @type {L.Map | undefined} */
let map;
/** @type {L.GeoJSON | undefined} */
let areas;
/** @type {L.Layer | undefined} The position that was picked in the timeline. */
let picked;

/**
 * @param {string | undefined} time
 * @param {string} [user]
 */
const stamp = (time, user) => time && [fullTime.format(new Date(time)), user && `by ${name(user)}`].filter(Boolean).join(' ');

/** @param {Incident} incident */
function summary(incident) {
  const inFull = (/** @type {string | undefined} */ id) => (id && incident.names?.[id] ? `${incident.names[id]} (${id})` : id);
  const facts = {
    Sender: inFull(incident.user),
    Alias: incident.alias,
    Organisation: incident.organization,
    Group: inFull(incident.group),
    Target: inFull(incident.target),
    Partner: incident.partner,
    Criteria: incident.criteria && h('code', incident.criteria),
    Position: incident.position ? coordinates(incident.position) : 'Not known',
    Cell: incident.cells?.join(', '),
    Raised: stamp(incident.raised),
    Taken: stamp(incident.taken, incident.taken_by) ?? 'By nobody',
    Ended: stamp(incident.ended, incident.ended_by),
    Closed: stamp(incident.closed, incident.closed_by),
    Outcome: incident.outcome && outcomes[incident.outcome],
    Incident: h('code', incident.id),
  };
  const labels = tags(asSubject(incident));
  if (incident.active) labels.append(tag('red', 'Active'));
  return [labels, troubleNotice(asSubject(incident)), incident.information && h('blockquote', incident.information),
    h('dl', Object.entries(facts).flatMap(([label, value]) => (value ? [h('dt', label), h('dd', value)] : [])))];
}

/**
 * @param {Position} position
 * @param {string} text
 * @param {string} fillColor
 */
function pin(position, text, fillColor) {
  return L.circleMarker(pointOf(position), { radius: 7, weight: 2, color: '#fff', fillColor, fillOpacity: 1 })
    .bindTooltip(h('span', text, position.at && ` ${clock(position.at)}`), { permanent: true, direction: 'top', offset: [0, -6], className: 'dot-label' });
}

function tidyLabels() {
  const layers = [picked, ...overlay.getLayers(), ...(areas?.getLayers() ?? [])];
  spread(layers.map((layer) => layer?.getTooltip()), []);
}

/** @param {Position} position */
function locate(position) {
  if (!map) return;
  picked?.remove();
  picked = pin(position, 'Here', colours.blue).addTo(map);
  map.panInside(pointOf(position), { padding: [60, 60], animate: false });
  tidyLabels();
  element('review-map').scrollIntoView({ block: 'nearest' });
}

/**
 * @param {Incident} incident
 * @param {boolean} frame
 */
async function drawMap({ position, track = [], criteria = '' }, frame) {
  if (!map) {
    map = createMap(element('review-map')).addLayer(overlay).on('moveend', tidyLabels);
    areas = await addAreas(map, (area) => areasIn(shown?.criteria ?? '').includes(area));
  }
  const last = track.at(-1);
  const layers = [...shapesIn(criteria), ...trackOf(position ? [position, ...track] : track)];
  if (position) layers.push(pin(position, 'Raised', colours.red));
  const moved = last && !(position && pointOf(position).equals(pointOf(last)));
  if (moved) layers.push(pin(last, 'Last position', colours.amber));
  overlay.clearLayers();
  for (const layer of layers) overlay.addLayer(layer);
  areas?.resetStyle();
  if (frame) fit(map, layers.length === 0 && areas ? areas.getBounds() : overlay.getBounds());
  tidyLabels();
}

/** @param {Incident} incident */
function draw(incident) {
  const { timeline = [], recipients = [], track, ...facts } = incident;
  const { raised } = facts;
  const isAnother = shown?.id !== incident.id;
  const mapChanged = isAnother || JSON.stringify([track, facts.position, facts.criteria]) !== JSON.stringify([shown?.track, shown?.position, shown?.criteria]);
  shown = incident;
  element('review').hidden = false;
  element('review-title').textContent = `${kind(incident)} from ${name(incident.user)}`;
  showControls('review-', incident);
  redraw(element('review-summary'), facts, summary);
  redraw(element('timeline'), [timeline, everyMove.checked], () => eventRows(timeline, { raised, everyMove: everyMove.checked, locate }));
  redraw(element('recipients'), recipients, () => recipientRows(recipients, raised));
  element('recipients-total').textContent = `${number(recipients.filter(({ told }) => told).length)} of ${number(recipients.length)} told`;
  if (mapChanged) drawMap(incident, isAnother);
}

async function load() {
  const asked = id;
  try {
    const incident = await get(incidents.pathOf(asked));
    if (asked !== id) return;
    fill(element('review-error'));
    draw(incident);
  } catch (error) {
    if (asked === id) fill(element('review-error'), sentence(messageOf(error)));
  }
}

export const refresh = paced(load, refreshGap);

/** @param {string} incidentID */
export function show(incidentID) {
  id = incidentID;
  shown = undefined;
  picked?.remove();
  element('review').hidden = true;
  for (const format of ['json', 'csv']) byID(`review-${format}`, HTMLAnchorElement).href = `v1/${incidents.pathOf(id)}?format=${format}`;
  load();
}

incidents.events.addEventListener('acted', () => element('review-view').hidden || load());
everyMove.addEventListener('change', () => shown && draw(shown));
element('review-take').addEventListener('click', () => shown && take(asSubject(shown)));
element('review-note').addEventListener('click', () => shown && askForNote(shown));
element('review-close').addEventListener('click', () => shown && askToClose(shown));
element('review-print').addEventListener('click', () => print());
