// How identities, times and counts are written.
import { names, session } from './api.js';
import { h, set } from './dom.js';

/** Returns an ID without its scheme, and without the domain if that is ours. */
export function shortID(id = '') {
  const rest = id.replace(/^sip:/, '');
  return rest.endsWith(`@${session.domain}`) ? rest.slice(0, -session.domain.length - 1) : rest;
}

/** Returns the name of a user or group, or without one its short ID. */
export const name = (id) => names.get(id) ?? shortID(id);
export const who = (id) => id && set(h('span', name(id)), { title: id });
export const number = (n) => n.toLocaleString('en-GB');
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
export const tag = (colour, text) => h(`span.tag.${colour}`, text);

const pad = (n) => String(n).padStart(2, '0');
const clockFormat = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const dayFormat = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });

export const clock = (time) => clockFormat.format(new Date(time));
export const dayAndClock = (time) => `${dayFormat.format(new Date(time))} ${clock(time)}`;

// Ages go by the server's clock, since a desk's may be wrong.
let skew = 0;
export const setServerTime = (time) => { skew = Date.parse(time) - Date.now(); };
export const now = () => Date.now() + skew;

function elapsed(since) {
  const seconds = Math.max(0, Math.floor((now() - Date.parse(since)) / 1000));
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}:${pad(seconds % 60)}` : `${Math.floor(minutes / 60)} h ${pad(minutes % 60)}`;
}

/** Returns an element that shows the time since, and that tickAges keeps true. */
export const age = (since) => set(h('time.age', elapsed(since)), { dateTime: since });

export function tickAges() {
  for (const element of document.querySelectorAll('time.age')) element.textContent = elapsed(element.dateTime);
}

export function coordinates({ lat, lon }) {
  return `${Math.abs(lat).toFixed(5)}° ${lat < 0 ? 'S' : 'N'}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? 'W' : 'E'}`;
}
