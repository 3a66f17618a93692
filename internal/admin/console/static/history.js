// Searching the history.
import { get, withQuery } from './api.js';
import { $, fill, h, set } from './dom.js';
import { dayAndClock, name, number, sentence, tag, who } from './format.js';

const namesShown = 6;
const outcomes = { acknowledged: 'green', multicast: 'green', failed: 'amber', refused: 'red', held: 'amber', expired: 'red' };

let current; // the search whose entries are shown

function detail({ recipients, why, criteria }) {
  if (!recipients) return [why, criteria && h('small', criteria)];
  const more = recipients.length - namesShown;
  return `To ${recipients.slice(0, namesShown).map(name).join(', ')}${more > 0 ? ` and ${number(more)} more` : ''}`;
}

function row(entry) {
  const result = entry.outcome
    ? tag(outcomes[entry.outcome] ?? 'grey', entry.outcome)
    : tag(entry.status < 300 ? 'blue' : 'red', entry.status === 200 ? 'accepted' : entry.status ?? 'passed on');
  return h('tr', h('td.when', dayAndClock(entry.time)), h('td', entry.procedure, h('small', entry.kind)),
    h('td', who(entry.user), entry.via && h('small', `via ${entry.via}`)),
    h('td', who(entry.group ?? entry.target), entry.group && entry.target && h('small', `alert of ${name(entry.target)}`)),
    h('td', result), h('td.wide', detail(entry)));
}

async function load(filter, cursor) {
  $('history-more').hidden = true;
  try {
    const page = await get('history', { ...filter, cursor, limit: 100 });
    if (filter !== current) return;
    $('history').append(...page.items.map(row));
    if (page.next && !page.items.length) return await load(filter, page.next);
    fill($('history-note'), !$('history').children.length && 'Nothing matches.');
    set($('history-more'), { hidden: !page.next, onclick: () => load(filter, page.next) });
  } catch (error) {
    fill($('history-note'), sentence(error.message));
  }
}

export function search() {
  const { user, group, since, until, kind } = Object.fromEntries(new FormData($('history-search')));
  const instant = (local) => local && new Date(local).toISOString();
  current = { user: user.trim(), group: group.trim(), since: instant(since), until: instant(until), kind };
  $('history-csv').href = withQuery('v1/history', { ...current, format: 'csv', limit: 10_000 });
  fill($('history'));
  fill($('history-note'), 'Searching…');
  load(current);
}

$('history-search').addEventListener('submit', (event) => {
  event.preventDefault();
  search();
});
