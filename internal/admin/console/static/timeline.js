// @ts-check
// An incident's events and recipients, as rows of tables.
/** @import { IncidentEvent, Position, Recipient } from '../types.js' */
import { h, set } from './dom.js';
import { clock, coordinates, count, dayAndClock, name, number, tag, who } from './format.js';
import { outcomes } from './status.js';

const namesShown = 12;

/** @type {Record<string, [string, string] | undefined>} The colour and label of each type of event. */
const types = {
  raised: ['red', 'Raised'], refused: ['amber', 'Refused'], repeated: ['red', 'Pressed again'], stored: ['grey', 'Stored'],
  answered: ['grey', 'Answered'], located: ['grey', 'Located'], moved: ['grey', 'Moved'], criteria: ['blue', 'New criteria'],
  entered: ['grey', 'Entered'], left: ['grey', 'Left'], warning: ['amber', 'Reached nobody'], escalated: ['amber', 'Escalated'],
  cancelled: ['blue', 'Cancelled'], ended: ['blue', 'Ended'], taken: ['blue', 'Taken'], note: ['blue', 'Note'], closed: ['blue', 'Closed'],
};

/** @type {Record<string, [string, string] | undefined>} The colour and label of each state of a delivery. */
const states = {
  acknowledged: ['green', 'Acknowledged'], multicast: ['green', 'Multicast'], sending: ['blue', 'Sent'], failed: ['amber', 'Failed'],
  refused: ['red', 'Refused'], held: ['amber', 'Held'], expired: ['red', 'Given up'], unregistered: ['grey', 'Offline'],
};

/** @param {IncidentEvent} event */
function label({ type, state = '' }) {
  if (type !== 'delivery' && type !== 'cancel-delivery') return tag(...(types[type] ?? ['grey', type]));
  const [colour, text] = states[state] ?? ['grey', state];
  return type === 'delivery' ? tag(colour, text) : tag('grey', `Cancel: ${text}`);
}

/** @param {string[]} users */
function names(users) {
  const shown = users.slice(0, namesShown).map((user) => name(user)).join(', ');
  return users.length > namesShown ? `${shown} and ${number(users.length - namesShown)} more` : shown;
}

/**
 * Gives a time of day, with its date if that is not the day on which the incident began.
 * @param {string | undefined} time
 * @param {string} raised
 */
function when(time, raised) {
  if (!time) return '';
  return new Date(time).toDateString() === new Date(raised).toDateString() ? clock(time) : dayAndClock(time);
}

/**
 * @param {string} time
 * @param {string} raised
 */
function offset(time, raised) {
  const seconds = Math.max(0, Date.parse(time) - Date.parse(raised)) / 1000;
  return seconds < 60 ? `+${seconds.toFixed(1)} s` : `+${number(Math.floor(seconds / 60))} min ${Math.floor(seconds % 60)} s`;
}

/**
 * Returns a row for each event. Unless everyMove is set, a run of moves is one row, which gives the last.
 * @param {IncidentEvent[]} events
 * @param {{raised: string, everyMove: boolean, locate: (position: Position) => void}} options
 * @returns {HTMLElement[]}
 */
export function eventRows(events, { raised, everyMove, locate }) {
  const rows = [];
  let skipped = 0;
  for (const [i, event] of events.entries()) {
    const runGoesOn = event.type === 'moved' && events[i + 1]?.type === 'moved';
    if (runGoesOn && !everyMove) {
      skipped++;
      continue;
    }
    const { position } = event;
    const details = [
      event.outcome && h('b', outcomes[event.outcome]),
      event.by && h('span', 'By ', who(event.by), event.via && h('span.quiet', ` via ${event.via}`)),
      event.users && h('span', names(event.users)),
      event.criteria && h('code', event.criteria),
      event.information && h('q', event.information),
      event.text && h(event.type === 'note' ? 'q' : 'span', event.text),
      Number(event.status) >= 300 && h('span.quiet', `SIP ${event.status}`),
      position && set(h('button.link', coordinates(position)), { title: 'Show on the map', onclick: () => locate(position) }),
      event.cells && h('span.quiet', `Cell ${event.cells.join(', ')}`),
      skipped > 0 && h('span.quiet', `after ${count(skipped, 'earlier position')}`),
    ];
    rows.push(h('tr', h('td.when', when(event.time, raised), h('small', offset(event.time, raised))), h('td', label(event)), h('td.details', details)));
    skipped = 0;
  }
  return rows;
}

/**
 * Returns a row for each recipient, those who were never told first.
 * @param {Recipient[]} recipients
 * @param {string} raised
 * @returns {HTMLElement[]}
 */
export function recipientRows(recipients, raised) {
  return recipients.toSorted((a, b) => Number(Boolean(a.told)) - Number(Boolean(b.told))).map((recipient) => h('tr',
    h('td.text', who(recipient.user), recipient.escalated && h('small', 'by escalation')),
    h('td', tag(...(states[recipient.state] ?? ['grey', recipient.state])), h('small', recipient.why)),
    [recipient.entered, recipient.told, recipient.left, recipient.told_of_cancel].map((time) => h('td.when', when(time, raised) || '–'))));
}
