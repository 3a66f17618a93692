// The list of active alerts, group states and other open incidents, and which of them is selected.
import * as alarm from './alarm.js';
import * as detail from './detail.js';
import { $, arrowKeys, h, markChoice, reconcile, set } from './dom.js';
import { age, name, number } from './format.js';
import * as incidents from './incidents.js';
import * as map from './map.js';
import { isNew, troubleNotice } from './status.js';
import { began, isAlert, meter, tags, title } from './subject.js';
import { setTitle } from './watch.js';

let picture; // the latest from the event stream
let subjects = [];
let selected;
let awaitedID; // of an alert to select as soon as it appears

function card(subject) {
  const lines = isAlert(subject)
    ? [[name(subject.alias), subject.organization].filter(Boolean).join(' · '), `To ${subject.criteria ?? name(subject.group ?? subject.target)}`]
    : [`Declared by ${subject.users.map(name).join(', ')}`];
  return [h('span.heading', h('strong', title(subject)), age(began(subject))), ...lines.map((line) => line && h('span.line', line)),
    tags(subject), troubleNotice(subject), meter(subject)];
}

function list(what, { items, total }) {
  $(`${what}-total`).textContent = items.length < total ? `newest ${items.length} of ${number(total)}` : total || '';
  reconcile($(`${what}-cards`), items, {
    key: (subject) => subject.id,
    create: (subject) => set(h(`button.${subject.recordOnly ? 'record' : 'card'}.choice.${subject.kind}`), { onclick: () => select(subject.id) }),
    draw: card,
  });
  items.forEach((subject, i) => $(`${what}-cards`).children[i].classList.toggle('new', isNew(subject)));
}

export function update(latest) {
  picture = latest;
  draw();
}

function draw() {
  if (!picture || !incidents.isLoaded()) return;
  const { alerts, states } = picture;
  const known = new Set(subjects.map((subject) => subject.id));
  subjects = incidents.join([...alerts.items, ...states.items]);
  const active = subjects.filter((subject) => !subject.recordOnly);
  const records = subjects.filter((subject) => subject.recordOnly);
  list('alert', { items: active.filter(isAlert), total: alerts.total });
  list('state', { items: active.filter((subject) => !isAlert(subject)), total: states.total });
  list('record', { items: records, total: records.length });
  $('older-records').hidden = incidents.isComplete();
  set($('alert-count'), { textContent: number(alerts.total), hidden: !alerts.total });
  setTitle(alerts.total ? `(${alerts.total}) mcserver` : 'mcserver');
  alarm.update(subjects);

  // The selection stays with an incident when its alert ends. A new alert takes it only from one that is over.
  const same = subjects.find(({ id }) => id === selected?.id) ?? subjects.find(({ incident }) => incident && incident.id === selected?.incident?.id);
  const fresh = same?.recordOnly ? active.find(({ id }) => !known.has(id)) : undefined;
  const awaited = active.find(({ id }) => id === awaitedID);
  if (awaited) awaitedID = undefined;
  select((awaited ?? fresh ?? same)?.id);
}

export function select(id) {
  const before = selected;
  selected = subjects.find((candidate) => candidate.id === id) ?? subjects[0];
  const button = [...$('board').querySelectorAll('.choice')].find((choice) => choice.dataset.key === selected?.id);
  markChoice($('board'), button);
  if (selected?.id !== before?.id) button?.scrollIntoView({ block: 'nearest', inline: 'nearest' });
  detail.show(selected);
  const onMap = (subject) => !subject.recordOnly || subject === selected || isNew(subject);
  map.showAlerts(subjects.filter(onMap).flatMap(beacon), selected?.id);
}

// A state has no position of its own, but its incident follows whoever declared it. An alert of that user says the same.
function beacon(subject) {
  if (isAlert(subject)) return subject;
  const { user, latest, position } = subject.incident ?? {};
  const hasAlert = picture.alerts.items.some((alert) => alert.user === user);
  return hasAlert ? [] : { id: subject.id, user, position: latest ?? position };
}

export function selectWhenActive(id) {
  awaitedID = id;
  draw();
}

incidents.events.addEventListener('change', draw);
arrowKeys($('board'));
