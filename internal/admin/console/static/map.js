// The map: areas, alerts, and the recipients of the selected one. Leaflet takes a string as markup, so it is given elements.
import { addAreas, colours, createMap, maxLabels } from './basemap.js';
import { $, h } from './dom.js';
import { name } from './format.js';
import { spread } from './labels.js';
import { areasIn, shapesIn, trackOf } from './overlays.js';
import { positionAge } from './status.js';

const latLng = ({ position }) => [position.lat, position.lon];
const followed = (thing) => ({ ...thing, position: thing.track?.at(-1) ?? thing.position });
const label = (user, position) => h('span', name(user), positionAge(position));
const liveTrackLength = 32; // the most that an active alert has of its sender's track

let map, onSelect, areas, selected, named = new Set(), framed = false;
const origins = new Map();
const dots = new Map();
const overlay = L.layerGroup(); // the selected alert's track and shapes
let overlaid;

export function start(select) {
  onSelect = select;
  map = createMap($('map')).addLayer(overlay);
  map.on('moveend', tidyLabels);
  map.on('dragstart', () => { $('follow').checked = false; });
  addAreas(map, (area) => named.has(area)).then((layer) => {
    areas = layer;
    if (!framed && areas.getBounds().isValid()) map.fitBounds(areas.getBounds(), { padding: [30, 30], animate: false });
    tidyLabels();
  });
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
      .bindTooltip(label(alert.user, alert.position), { permanent: true, direction: 'top', offset: [0, -10], className: 'beacon-label' })
      .on('click', () => onSelect(alert.id)),
    (marker, alert) => {
      marker.setTooltipContent(label(alert.user, alert.position));
      marker.getElement().classList.toggle('selected', alert.id === selectedID);
      marker.getTooltip().getElement()?.classList.toggle('selected', alert.id === selectedID);
    });

  const criteria = alerts.find((alert) => alert.id === selectedID)?.criteria ?? '';
  const names = new Set(areasIn(criteria));
  if (String([...names]) !== String([...named])) {
    named = names;
    areas?.resetStyle();
  }
  tidyLabels();
}

/** Draws an alert's track and the shapes in its criteria, and keeps its sender in view. Without an alert, it clears them. */
export function showTrack({ position, track = [], criteria = '', timeline } = {}) {
  const reachesBack = Boolean(timeline) || track.length < liveTrackLength;
  const positions = position && reachesBack ? [position, ...track] : track;
  const json = JSON.stringify([positions, criteria]);
  if (json === overlaid) return;
  overlaid = json;
  overlay.clearLayers();
  for (const layer of [...shapesIn(criteria), ...trackOf(positions)]) overlay.addLayer(layer);
  const following = $('follow').checked && $('map').offsetWidth > 0;
  if (following && track.length) map.panInside(latLng({ position: track.at(-1) }), { padding: [80, 80], animate: false });
}

export function showRecipients(deliveries) {
  const told = ({ state }) => state === 'acknowledged' || state === 'multicast';
  const fewWaiting = deliveries.filter((delivery) => delivery.position && !told(delivery)).length <= maxLabels;
  const radius = deliveries.length > 500 ? 3.5 : 6;
  place(dots, deliveries, (delivery) => delivery.user,
    (delivery) => L.circleMarker(latLng(delivery), { radius, weight: radius / 3, color: colours.ground, fillOpacity: 1 }),
    (dot, delivery) => {
      const [fillColor, permanent] = [told(delivery) ? colours.green : colours.amber, fewWaiting && !told(delivery)];
      const content = () => label(delivery.user, delivery.position);
      if (dot.options.fillColor === fillColor && dot.getTooltip().options.permanent === permanent) {
        dot.setTooltipContent(content);
        return;
      }
      dot.setStyle({ fillColor }).unbindTooltip()
        .bindTooltip(content, { permanent, direction: 'bottom', offset: [0, 4], className: 'dot-label' });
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
