// @ts-check
// For each client, where its requests departed from the standard form.
import { get } from './api.js';
import { fill, h } from './dom.js';
import { dayAndClock, number, sentence, who } from './format.js';
import { byID, element, messageOf } from './page.js';

/** @typedef {{ text: string, count: number, first: string, last: string, sample?: string }} Departure */
/** @typedef {{ user: string, user_agent?: string, source: string, departures: Departure[] }} Client */

const form = element('departures-search');
const user = byID('departures-user', HTMLInputElement);
const rows = element('departure-rows');
const note = element('departures-note');
const more = element('departures-more');

/** Counts the requests made, so that a late answer to an earlier one is dropped. */
let asked = 0;

/**
 * @param {Client} client
 * @returns {HTMLElement[]} a row for each departure; the first also names the client
 */
function rowsOf(client) {
  const sender = h('td', who(client.user), h('small', client.user_agent ?? 'No User-Agent'), h('small', client.source));
  sender.setAttribute('rowspan', String(client.departures.length));
  return client.departures.map((departure, i) => h('tr',
    i === 0 && sender,
    h('td.wide', h('details', h('summary', departure.text), h('pre', departure.sample ?? 'The request was too large to keep.'))),
    h('td', number(departure.count)),
    h('td.when', dayAndClock(departure.first)),
    h('td.when', dayAndClock(departure.last)),
  ));
}

/**
 * Shows the first page, or adds a later one.
 * @param {{ user: string, cursor?: string }} query
 */
async function load(query) {
  const turn = ++asked;
  more.hidden = true;
  try {
    /** @type {{ items: Client[], next?: string }} */
    const page = await get('departures', { ...query, limit: 50 });
    if (turn !== asked) return;
    if (!query.cursor) fill(rows);
    rows.append(...page.items.flatMap(rowsOf));
    fill(note, !rows.children.length && 'No departure has been seen.');
    more.hidden = !page.next;
    more.onclick = () => load({ ...query, cursor: page.next });
  } catch (error) {
    if (turn !== asked) return;
    fill(rows);
    fill(note, sentence(messageOf(error)));
  }
}

export const refresh = () => load({ user: user.value.trim() });

form.addEventListener('submit', (event) => {
  event.preventDefault();
  refresh();
});
