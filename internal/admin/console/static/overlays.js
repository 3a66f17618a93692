// @ts-check
// What is drawn on a map for one alert: the shapes in its criteria, and its sender's track.
/* global L */
/** @import { Position } from '../types.js' */
import { colours } from './basemap.js';
import { h } from './dom.js';
import { clock } from './format.js';
import { positionAge } from './status.js';

/** @param {Position} position */
export const pointOf = ({ lat, lon }) => L.latLng(lat, lon);

/**
 * Returns the names of the configured areas that criteria name directly.
 * @param {string} criteria
 */
export const areasIn = (criteria) => [...criteria.matchAll(/area:(?:"([^"]*)"|([^\s,()]+))/gi)].map((match) => match[1] ?? match[2]);

/**
 * Returns the circles and polygons of criteria. One that is malformed is left out.
 * @param {string} criteria
 * @returns {L.Path[]}
 */
export function shapesIn(criteria) {
  const style = { color: colours.red, weight: 2, dashArray: '6 5', fillOpacity: 0.08, interactive: false };
  /** @type {L.Path[]} */
  const shapes = [];
  for (const [, shape, text] of criteria.matchAll(/(circle|polygon):([^\s,()]+)/gi)) {
    const numbers = text.split('/').map(Number);
    if (!numbers.every(Number.isFinite)) continue;
    const points = [];
    for (let i = 0; i + 1 < numbers.length; i += 2) points.push(L.latLng(numbers[i], numbers[i + 1]));
    const isCircle = shape.toLowerCase() === 'circle';
    if (isCircle && numbers.length === 3) shapes.push(L.circle(points[0], { ...style, radius: numbers[2] }));
    if (!isCircle && points.length > 0) shapes.push(L.polygon(points, style));
  }
  return shapes;
}

/**
 * Returns a line through positions, oldest first, and a dot for each that gives its time and age.
 * @param {Position[]} track
 * @returns {L.Path[]}
 */
export function trackOf(track) {
  if (track.length < 2) return [];
  const line = L.polyline(track.map(pointOf), { color: colours.red, weight: 3, interactive: false });
  const dots = track.map((position) =>
    L.circleMarker(pointOf(position), { radius: 2.5, weight: 1.5, color: colours.red, fillColor: '#fff', fillOpacity: 1 })
      .bindTooltip(() => h('span', position.at && clock(position.at), positionAge(position)), { direction: 'bottom', className: 'dot-label' }));
  return [line, ...dots];
}
