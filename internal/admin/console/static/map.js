// The map: areas, alerts, and the recipients of the selected one. Leaflet takes a string as markup, so it is given elements.
import { get, session } from './api.js';
import { $, h, toast } from './dom.js';
import { name } from './format.js';
import { spread } from './labels.js';

const style = getComputedStyle(document.documentElement);
const colours = Object.fromEntries(['red', 'amber', 'green', 'area', 'ground'].map((tone) => [tone, style.getPropertyValue(`--${tone}`).trim()]));
const latLng = ({ position }) => [position.lat, position.lon];
const followed = (thing) => ({ ...thing, position: thing.track?.at(-1) ?? thing.position });
const maxLabels = 30; // of areas, and of those who have not acknowledged; beyond that, they show on hover

let map, onSelect, areas, selected, named = new Set(), framed = false;
const origins = new Map();
const dots = new Map();

export function start(select) {
  onSelect = select;
  map = L.map('map', { preferCanvas: true, zoomSnap: 0.25, attributionControl: false, maxZoom: 19, zoomAnimation: false }).setView([30, 0], 2);
  map.createPane('areas').style.zIndex = 350;
  L.control.scale({ imperial: false, position: 'topright' }).addTo(map);
  if (session.tile_url) L.tileLayer(session.tile_url, { maxZoom: 19 }).addTo(map);
  map.on('moveend', tidyLabels);
  new ResizeObserver(resize).observe($('map'));
  get('areas').then(drawAreas, (error) => toast(`The areas could not be loaded: ${error.message}.`));
}

export function resize() {
  if (!map || !$('map').offsetWidth) return;
  map.invalidateSize();
  tidyLabels();
}

/** The selected alert's name is always shown. After it come those who lack it, the other alerts, and the areas. */
function tidyLabels() {
  const first = origins.get(selected);
  const others = [...dots.values(), ...[...origins.values()].filter((marker) => marker !== first), ...(areas?.getLayers() ?? [])];
  spread([first, ...others].map((layer) => layer?.getTooltip()), first ? [first.getElement()] : []);
}

function drawAreas(collection) {
  const permanent = collection.features.length <= maxLabels;
  areas = L.geoJSON(collection, { pane: 'areas', interactive: !permanent, style: areaStyle,
    pointToLayer: ({ properties }, centre) => L.circle(centre, { pane: 'areas', interactive: !permanent, radius: properties.radius }) }).addTo(map);
  areas.eachLayer((layer) => layer.bindTooltip(h('span', layer.feature.properties.name),
    { permanent, direction: 'top', className: 'area-label', pane: 'shadowPane' }));
  map.on('zoomend', () => areas.setStyle(areaStyle));
  if (!framed && areas.getBounds().isValid()) map.fitBounds(areas.getBounds(), { padding: [30, 30], animate: false });
  tidyLabels();
}

/** A line is drawn at its true width where that can be seen, and an area that the criteria name stands out. */
function areaStyle({ properties }) {
  const metresPerPixel = (156_543 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 2 ** map.getZoom();
  return { color: named.has(properties.name) ? colours.red : colours.area, opacity: 0.6, fillOpacity: 0.1, lineCap: 'butt',
    weight: properties.width ? Math.max(4, properties.width / metresPerPixel) : 1.25 };
}

/** Makes a set of layers stand for the items that have a position. */
function place(layers, items, key, create, update) {
  const placed = items.filter((item) => item.position);
  const wanted = new Set(placed.map(key));
  for (const [id, layer] of layers) {
    if (!wanted.has(id)) {
      layer.remove();
      layers.delete(id);
    }
  }
  for (const item of placed) {
    if (!layers.has(key(item))) layers.set(key(item), create(item).addTo(map));
    const layer = layers.get(key(item));
    if (!layer.getLatLng().equals(latLng(item))) layer.setLatLng(latLng(item));
    update(layer, item);
  }
}

export function showAlerts(alerts, selectedID) {
  selected = selectedID;
  // A sender who has moved is shown where they are now.
  place(origins, alerts.map(followed), (alert) => alert.id,
    (alert) => L.marker(latLng(alert), { icon: L.divIcon({ className: 'beacon', iconSize: [18, 18] }), keyboard: false })
      .bindTooltip(h('span', name(alert.user)), { permanent: true, direction: 'top', offset: [0, -10], className: 'beacon-label' })
      .on('click', () => onSelect(alert.id)),
    (marker, alert) => {
      marker.getElement().classList.toggle('selected', alert.id === selectedID);
      marker.getTooltip().getElement()?.classList.toggle('selected', alert.id === selectedID);
    });

  const criteria = alerts.find((alert) => alert.id === selectedID)?.criteria ?? '';
  const names = new Set([...criteria.matchAll(/area:(?:"([^"]*)"|([^\s,()]+))/gi)].map((match) => match[1] ?? match[2]));
  if (String([...names]) !== String([...named])) {
    named = names;
    areas?.setStyle(areaStyle);
  }
  tidyLabels();
}

export function showRecipients(deliveries) {
  const told = ({ state }) => state === 'acknowledged' || state === 'multicast';
  const fewWaiting = deliveries.filter((delivery) => delivery.position && !told(delivery)).length <= maxLabels;
  const radius = deliveries.length > 500 ? 3.5 : 6;
  place(dots, deliveries, (delivery) => delivery.user,
    (delivery) => L.circleMarker(latLng(delivery), { radius, weight: radius / 3, color: colours.ground, fillOpacity: 1 }),
    (dot, delivery) => {
      const [fillColor, permanent] = [told(delivery) ? colours.green : colours.amber, fewWaiting && !told(delivery)];
      if (dot.options.fillColor === fillColor && dot.getTooltip().options.permanent === permanent) return;
      dot.setStyle({ fillColor }).unbindTooltip()
        .bindTooltip(() => h('span', name(delivery.user)), { permanent, direction: 'bottom', offset: [0, 4], className: 'dot-label' });
      if (!told(delivery)) dot.bringToFront();
    });
  tidyLabels();
}

/** Brings the things that have a position into view. */
export function frame(things) {
  const points = things.map(followed).filter((thing) => thing.position).map(latLng);
  if (!points.length || !$('map').offsetWidth) return;
  framed = true;
  map.invalidateSize().fitBounds(points, { padding: [70, 70], maxZoom: 15, animate: false });
}
