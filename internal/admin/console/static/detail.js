// The selected alert or state: who, where, and who has not got it.
import { askToCancel, askToModify } from './actions.js';
import { take } from './alarm.js';
import { get, getAll, session } from './api.js';
import * as calls from './calls.js';
import { $, h, redraw, set } from './dom.js';
import { age, clock, coordinates, dayAndClock, name, number, shortID, tag, who } from './format.js';
import { askForNote, askToClose, showControls } from './handling.js';
import { pathOf } from './incidents.js';
import * as ladder from './ladder.js';
import * as map from './map.js';
import * as notes from './notes.js';
import { positionAge, troubleNotice } from './status.js';
import { began, isAlert, kind, meter, path, tags, title } from './subject.js';

const rowsAtOnce = 100;
const refreshInterval = 1500;
const states = { unregistered: ['grey', 'Offline'], sending: ['blue', 'Sent'], failed: ['amber', 'Retrying'],
  refused: ['red', 'Refused'], held: ['amber', 'Held'], multicast: ['green', 'Multicast'], expired: ['red', 'Given up'] };

let subject;
let waiting; // those who have not acknowledged, once that is known
let anyRecipient;
let rows;
let loading = false;
let wanted = false;

const place = (position) => [coordinates(position), positionAge(position)];

function summary(s) {
  const heading = (s.track?.at(-1) ?? s.position)?.heading;
  const facts = {
    ID: s.names?.[s.user] && shortID(s.user),
    Alias: name(s.alias),
    Organisation: s.organization,
    Group: who(s.group),
    Target: who(s.target),
    'Declared by': s.users?.map(name).join(', '),
    Criteria: s.criteria && h('code', s.criteria),
    Since: dayAndClock(began(s)),
    Ended: s.ended && `${dayAndClock(s.ended)}${s.ended_by ? ` by ${name(s.ended_by)}` : ''}`,
    Until: s.until && dayAndClock(s.until),
    Position: isAlert(s) && (s.position ? place(s.position) : 'Not known'),
    Cell: s.cells?.join(', '),
    [s.ended ? 'Last at' : 'Now at']: s.track?.length && place(s.track.at(-1)),
    Heading: heading !== undefined && `${Math.round(heading)}°`,
  };
  return [tags(s), h('div.heading', set(h('h3', title(s)), { title: s.user ?? s.group }), age(began(s))),
    troubleNotice(s), s.information && h('blockquote', s.information),
    h('dl', Object.entries(facts).flatMap(([label, value]) => (value ? [h('dt', label), h('dd', value)] : [])))];
}

export function show(next) {
  const another = next?.id !== subject?.id;
  subject = next;
  $('detail').hidden = !subject;
  notes.show(subject?.incident?.id);
  calls.show(subject);
  if (another) {
    [waiting, rows, $('waiting-filter').value] = [undefined, rowsAtOnce, ''];
    map.showRecipients([]);
    map.showTrack();
    listWaiting();
  }
  if (!subject) return;
  const { recipients, acknowledged, multicast, ...facts } = subject;
  redraw($('summary'), facts, summary);
  redraw($('progress'), { recipients, acknowledged, multicast, recordOnly: subject.recordOnly }, meter);
  if (!subject.recordOnly) map.showTrack(subject);
  $('controls-title').textContent = `${kind(subject)}: ${title(subject)}`;
  showControls('', subject.incident);
  set($('show-review'), { hidden: !subject.incident, href: `#review/${encodeURIComponent(subject.incident?.id)}` });
  $('cancel').hidden = Boolean(subject.recordOnly);
  $('cancel').textContent = isAlert(subject) ? 'Cancel alert' : `End ${kind(subject).toLowerCase()}`;
  $('modify').hidden = subject.kind !== 'adhoc' || Boolean(subject.recordOnly);
  $('show-ladder').hidden = !session.trace || Boolean(subject.recordOnly);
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
    if (subject && !document.hidden && !$('alerts-view').hidden) {
      notes.refresh();
      await load();
    }
  }
  loading = false;
}

async function load() {
  const asked = subject;
  // If this fails, the feed says why: the alert has gone, or the server has.
  const record = asked.recordOnly && await get(pathOf(asked.id)).catch(() => null);
  const deliveries = asked.recordOnly ? record && (record.recipients ?? []) : await getAll(`${path(asked)}/deliveries`).catch(() => null);
  if (!deliveries || subject?.id !== asked.id) return;
  if (record) map.showTrack(record);
  anyRecipient = deliveries.length > 0;
  map.showRecipients(deliveries);
  if (!waiting) map.frame([record || asked, ...deliveries]);
  waiting = deliveries.filter((delivery) => delivery.state !== 'acknowledged');
  listWaiting();
}

function stateTag(state) {
  if (state === 'failed' && subject.recordOnly) return tag('amber', 'Failed');
  return tag(...(states[state] ?? ['grey', state]));
}

function listWaiting() {
  const sought = $('waiting-filter').value.trim().toLowerCase();
  const found = (waiting ?? []).filter((delivery) => `${delivery.user} ${name(delivery.user)}`.toLowerCase().includes(sought));
  $('waiting-total').textContent = waiting ? number(waiting.length) : '';
  const noneWaiting = anyRecipient ? 'Every recipient has acknowledged.' : 'It has no recipient on this system.';
  $('waiting').dataset.empty = !waiting ? 'Loading…' : waiting.length ? 'Nobody of that name is waiting.' : noneWaiting;
  set($('waiting-more'), { hidden: found.length <= rows, textContent: `Show more (${number(found.length - rows)} left)` });
  redraw($('waiting'), found.slice(0, rows).map(({ position, ...row }) => row), (shown) => shown.map((delivery) =>
    h('li', h('strong', who(delivery.user)), stateTag(delivery.state),
      h('span.quiet', delivery.why, delivery.failures > 0 && ` (attempt ${delivery.failures}, ${clock(delivery.since)})`))));
}

$('waiting-filter').addEventListener('input', listWaiting);
$('waiting-more').addEventListener('click', () => {
  rows += 5 * rowsAtOnce;
  listWaiting();
});
$('take').addEventListener('click', () => take(subject));
$('note').addEventListener('click', () => askForNote(subject.incident));
$('close').addEventListener('click', () => askToClose(subject.incident));
$('cancel').addEventListener('click', () => askToCancel(subject));
$('modify').addEventListener('click', () => askToModify(subject));
$('show-ladder').addEventListener('click', () => {
  ladder.open(`${kind(subject)}: ${title(subject)}`, isAlert(subject) ? { alert: subject.id } : { group: subject.group });
});
