// The selected alert or state: who, where, and who has not got it.
import { askToCancel, askToModify } from './actions.js';
import { getAll, session } from './api.js';
import { $, h, redraw, set } from './dom.js';
import { age, clock, coordinates, dayAndClock, name, number, tag, who } from './format.js';
import * as ladder from './ladder.js';
import * as map from './map.js';
import { began, isAlert, kind, meter, path, tags, title } from './subject.js';

const rowsAtOnce = 100;
const refreshInterval = 1500;
const states = { unregistered: ['grey', 'Offline'], sending: ['blue', 'Sent'], failed: ['amber', 'Retrying'],
  refused: ['red', 'Refused'], held: ['amber', 'Held'], multicast: ['green', 'Multicast'] };

let subject;
let waiting; // those who have not acknowledged, once that is known
let rows;
let loading = false;
let wanted = false;

function summary(s) {
  const facts = {
    Alias: name(s.alias),
    Organisation: s.organization,
    Group: who(s.group),
    Target: who(s.target),
    'Declared by': s.users?.map(name).join(', '),
    Criteria: s.criteria && h('code', s.criteria),
    Since: dayAndClock(began(s)),
    Until: s.until && dayAndClock(s.until),
    Position: isAlert(s) && (s.position ? coordinates(s.position) : 'Not known'),
    Cell: s.cells?.join(', '),
    'Now at': s.track && coordinates(s.track.at(-1)),
    Heading: s.position?.heading !== undefined && `${Math.round(s.position.heading)}°`,
  };
  return [tags(s), h('div.heading', set(h('h3', title(s)), { title: s.user ?? s.group }), age(began(s))),
    s.information && h('blockquote', s.information),
    h('dl', Object.entries(facts).flatMap(([label, value]) => (value ? [h('dt', label), h('dd', value)] : [])))];
}

export function show(next) {
  const another = next?.id !== subject?.id;
  subject = next;
  $('detail').hidden = !subject;
  if (another) {
    [waiting, rows, $('waiting-filter').value] = [undefined, rowsAtOnce, ''];
    map.showRecipients([]);
    listWaiting();
  }
  if (!subject) return;
  const { recipients, acknowledged, multicast, ...facts } = subject;
  redraw($('summary'), facts, summary);
  redraw($('progress'), { recipients, acknowledged, multicast }, meter);
  $('cancel').textContent = isAlert(subject) ? 'Cancel alert' : `End ${kind(subject).toLowerCase()}`;
  $('modify').hidden = subject.kind !== 'adhoc';
  $('show-ladder').hidden = !session.trace;
  if (another) load();
  else refresh();
}

/** Has the recipients read again soon, however often it is called. */
export async function refresh() {
  wanted = true;
  if (loading) return;
  loading = true;
  while (wanted) {
    await new Promise((resolve) => setTimeout(resolve, refreshInterval));
    wanted = false;
    if (subject && !document.hidden && !$('alerts-view').hidden) await load();
  }
  loading = false;
}

async function load() {
  const asked = subject;
  // If this fails, the feed says why: the alert has gone, or the server has.
  const deliveries = await getAll(`${path(asked)}/deliveries`).catch(() => null);
  if (!deliveries || subject?.id !== asked.id) return;
  map.showRecipients(deliveries);
  if (!waiting) map.frame([asked, ...deliveries]);
  waiting = deliveries.filter((delivery) => delivery.state !== 'acknowledged');
  listWaiting();
}

function listWaiting() {
  const sought = $('waiting-filter').value.trim().toLowerCase();
  const found = (waiting ?? []).filter((delivery) => delivery.user.toLowerCase().includes(sought));
  $('waiting-total').textContent = waiting ? number(waiting.length) : '';
  $('waiting').dataset.empty = !waiting ? 'Loading…' : waiting.length ? 'Nobody of that name is waiting.' : 'Nobody is waiting for it.';
  set($('waiting-more'), { hidden: found.length <= rows, textContent: `Show more (${number(found.length - rows)} left)` });
  redraw($('waiting'), found.slice(0, rows).map(({ position, ...row }) => row), (shown) => shown.map((delivery) =>
    h('li', h('strong', who(delivery.user)), tag(...(states[delivery.state] ?? ['grey', delivery.state])),
      h('span.quiet', delivery.why, delivery.failures > 0 && ` (attempt ${delivery.failures}, ${clock(delivery.since)})`))));
}

$('waiting-filter').addEventListener('input', listWaiting);
$('waiting-more').addEventListener('click', () => {
  rows += 5 * rowsAtOnce;
  listWaiting();
});
$('cancel').addEventListener('click', () => askToCancel(subject));
$('modify').addEventListener('click', () => askToModify(subject));
$('show-ladder').addEventListener('click', () => {
  ladder.open(`${kind(subject)}: ${title(subject)}`, isAlert(subject) ? { alert: subject.id } : { group: subject.group });
});
