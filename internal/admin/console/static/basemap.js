// @ts-check
// What every map has: the tiles, a scale and the configured areas.
/* global L */
/** @import { Session } from '../types.js' */
import { get, session } from './api.js';
import { h, toast } from './dom.js';
import { messageOf } from './page.js';

/** Beyond this many areas or radios, their names show on hover. */
export const maxLabels = 30;

const style = getComputedStyle(document.documentElement);
export const colours = Object.fromEntries(
  ['red', 'amber', 'green', 'blue', 'area', 'ground'].map((tone) => [tone, style.getPropertyValue(`--${tone}`).trim()]));

/** @param {HTMLElement} container */
export function createMap(container) {
  const map = L.map(container, { preferCanvas: true, zoomSnap: 0.25, attributionControl: false, maxZoom: 19, zoomAnimation: false });
  map.setView([30, 0], 2);
  map.createPane('areas').style.zIndex = '350';
  L.control.scale({ imperial: false, position: 'topright' }).addTo(map);
  const tiles = /** @type {Session} */ (session).tile_url;
  if (tiles) L.tileLayer(tiles, { maxZoom: 19 }).addTo(map);
  new ResizeObserver(() => container.offsetWidth && map.invalidateSize()).observe(container);
  return map;
}

/**
 * Draws the configured areas. A line has its true width where that can be seen.
 * @param {L.Map} map
 * @param {(name: string) => boolean} [standsOut]
 * @returns {Promise<L.GeoJSON>}
 */
export async function addAreas(map, standsOut = () => false) {
  /** @type {import('geojson').FeatureCollection} */
  const collection = await get('areas').catch((error) => {
    toast(`The areas could not be loaded: ${messageOf(error)}.`);
    return { type: 'FeatureCollection', features: [] };
  });
  const permanent = collection.features.length <= maxLabels;
  const options = { pane: 'areas', interactive: !permanent };
  const areas = L.geoJSON(collection, {
    ...options,
    style(feature) {
      const { name, width } = feature?.properties ?? {};
      const metresPerPixel = (156_543 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 2 ** map.getZoom();
      return { color: standsOut(name) ? colours.red : colours.area, opacity: 0.6, fillOpacity: 0.1, lineCap: 'butt',
        weight: width ? Math.max(4, width / metresPerPixel) : 1.25 };
    },
    pointToLayer: ({ properties }, centre) => L.circle(centre, { ...options, radius: properties.radius }),
    onEachFeature({ properties }, layer) {
      layer.bindTooltip(h('span', properties.name), { permanent, direction: 'top', className: 'area-label', pane: 'shadowPane' });
    },
  }).addTo(map);
  map.on('zoomend', () => areas.resetStyle());
  return areas;
}

/**
 * Brings bounds into view, unless they are empty or the map is hidden.
 * @param {L.Map} map
 * @param {L.LatLngBounds} bounds
 */
export function fit(map, bounds) {
  if (!bounds.isValid() || !map.getContainer().offsetWidth) return;
  map.invalidateSize().fitBounds(bounds, { padding: [80, 40], maxZoom: 16, animate: false });
}
