// @ts-check
// Searching the incidents, open and closed.
/** @import { Incident, Page } from '../types.js' */
import { get, withQuery } from './api.js';
import { fill, h, set } from './dom.js';
import { dayAndClock, name, sentence, tag, who } from './format.js';
import { byID, element, messageOf } from './page.js';
import { asSubject, handlingTags, trouble } from './status.js';
import { kind } from './subject.js';

const form = byID('archive-search', HTMLFormElement);
const rows = element('archive');
const more = element('archive-more');
const note = element('archive-note');

/** @type {Record<string, string>} The search whose incidents are shown. */
let current = {};

/** @param {Incident} incident */
function row(incident) {
  const subject = asSubject(incident);
  const link = set(h('a', dayAndClock(incident.raised)), { href: `#review/${encodeURIComponent(incident.id)}` });
  return h('tr', h('td.when', link), h('td', kind(incident)), h('td', who(incident.user), h('small', incident.organization)),
    h('td.text', incident.criteria ?? name(incident.group ?? incident.target)),
    h('td', h('span.tags', incident.active && tag('red', 'Active'), handlingTags(subject))),
    h('td.text', incident.information, h('small.late', trouble(subject))));
}

/**
 * @param {Record<string, string>} filter
 * @param {string} [cursor]
 * @returns {Promise<void>}
 */
async function load(filter, cursor) {
  more.hidden = true;
  try {
    /** @type {Page<Incident>} */
    const page = await get('incidents', { ...filter, cursor, limit: 100 });
    if (filter !== current) return;
    rows.append(...page.items.map(row));
    if (page.next && page.items.length === 0) return await load(filter, page.next);
    fill(note, rows.children.length === 0 && 'No incident matches.');
    set(more, { hidden: !page.next, onclick: () => load(filter, page.next) });
  } catch (error) {
    fill(note, sentence(messageOf(error)));
  }
}

export function search() {
  const fields = new FormData(form);
  const text = (/** @type {string} */ field) => String(fields.get(field)).trim();
  const instant = (/** @type {string} */ field) => text(field) && new Date(text(field)).toISOString();
  current = { user: text('user'), group: text('group'), since: instant('since'), until: instant('until'), open: text('open') };
  byID('archive-csv', HTMLAnchorElement).href = withQuery('v1/incidents', { ...current, format: 'csv', limit: 10_000 });
  fill(rows);
  fill(note, 'Searching…');
  load(current);
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  search();
});
