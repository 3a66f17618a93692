// @ts-check
// The map on which an operator draws the area of a new alert, among the radios' last known positions.
/* global L */
/** @import { Page, Preview, User } from '../types.js' */
import { get } from './api.js';
import { addAreas, colours, createMap, fit } from './basemap.js';
import { h } from './dom.js';
import { name } from './format.js';
import { spread } from './labels.js';
import { areasIn, pointOf, shapesIn } from './overlays.js';
import { byID, element } from './page.js';
import { positionAge } from './status.js';

const maxRadios = 1000;
const shape = byID('raise-shape', HTMLSelectElement);

/** @type {L.Map | undefined} */
let map;
/** @type {L.GeoJSON | undefined} */
let areas;
/** @type {L.LatLng[]} A polygon's corners, or a circle's centre and a point on its edge. */
let points = [];
/** @type {string[]} */
let namedAreas = [];
/** @type {User[]} */
let users = [];
/** @type {Preview | undefined} */
let preview;
/** @type {(criteria: string) => void} */
let onDrawn;
const shapes = L.layerGroup();
const radios = L.featureGroup();

export const isUnfinished = () => points.length > 0 && points.length < (shape.value === 'circle' ? 2 : 3);

/** Writes the points as a term of the criteria. */
function term() {
  const texts = points.map((point) => `${point.lat.toFixed(5)}/${point.wrap().lng.toFixed(5)}`);
  if (points.length === 0) return '';
  if (shape.value === 'polygon') return `polygon:${texts.join('/')}`;
  return `circle:${texts[0]}/${Math.round(points[0].distanceTo(points[1] ?? points[0]))}`;
}

/** @param {L.LatLng[]} next */
function draw(next) {
  points = next;
  onDrawn(term());
}

/** @param {L.LatLng} point */
function addPoint(point) {
  const kept = shape.value === 'circle' ? points.slice(0, 1) : points;
  draw([...kept, point]);
}

export function clear() {
  points = [];
}

/** @param {string} criteria */
export function showCriteria(criteria) {
  shapes.clearLayers();
  const handles = criteria ? points.map((point) => L.circleMarker(point, { radius: 4, color: colours.red, fillOpacity: 1, interactive: false })) : [];
  for (const layer of [...shapesIn(criteria), ...handles]) shapes.addLayer(layer);
  namedAreas = areasIn(criteria);
  areas?.resetStyle();
}

/** @param {Preview | undefined} latest */
export function markRecipients(latest) {
  preview = latest;
  const recipients = new Set(preview?.recipients);
  const unreachable = new Set(preview?.unreachable);
  radios.clearLayers();
  for (const { id, position } of users) {
    if (!position) continue;
    let fillColor = colours.area;
    if (recipients.has(id)) fillColor = unreachable.has(id) ? colours.amber : colours.green;
    L.circleMarker(pointOf(position), { radius: 6, weight: 2, color: colours.ground, fillColor, fillOpacity: 1 })
      .bindTooltip(() => h('span', name(id), positionAge(position)), { direction: 'bottom', className: 'dot-label' })
      .addTo(radios);
  }
}

export async function loadRadios() {
  /** @type {Page<User>} */
  const page = await get('users', { limit: maxRadios }).catch(() => ({ items: [] })); // the preview reports the failure
  const first = users.length === 0;
  users = page.items;
  element('raise-partial').hidden = !page.next;
  markRecipients(preview);
  if (first) frame();
}

function frame() {
  if (!map || points.length > 0) return;
  fit(map, areas?.getLayers().length ? areas.getBounds() : radios.getBounds());
}

/** Makes the map when it is first needed. */
export async function show() {
  if (map) return;
  const created = createMap(element('raise-map'));
  map = created;
  created.addLayer(shapes).addLayer(radios).doubleClickZoom.disable();
  created.on('click', (event) => addPoint(event.latlng));
  created.on('keydown', ({ originalEvent: { key, target } }) => {
    if (target !== created.getContainer()) return;
    if (key === 'Enter') addPoint(created.getCenter());
    if (key === 'Backspace') draw(points.slice(0, -1));
  });
  created.on('moveend', () => spread(areas?.getLayers().map((layer) => layer.getTooltip()) ?? [], []));
  areas = await addAreas(created, (area) => namedAreas.includes(area));
  frame();
}

/** @param {(criteria: string) => void} drawn Is given the criteria whenever the drawing changes. */
export function start(drawn) {
  onDrawn = drawn;
  shape.addEventListener('change', () => draw([]));
  element('raise-undo').addEventListener('click', () => draw(points.slice(0, -1)));
  element('raise-clear').addEventListener('click', () => draw([]));
}
