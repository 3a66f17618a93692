// Sign-in, and the switch between views.
import * as alarm from './alarm.js';
import { call, get, session } from './api.js';
import * as archive from './archive.js';
import * as board from './board.js';
import * as calls from './calls.js';
import * as departures from './departures.js';
import * as detail from './detail.js';
import * as directory from './directory.js';
import { $, toast } from './dom.js';
import { follow } from './feed.js';
import { clock, name, now, sentence, tickAges } from './format.js';
import * as history from './history.js';
import * as incidents from './incidents.js';
import * as map from './map.js';
import * as raise from './raise.js';
import * as refusals from './refusals.js';
import * as review from './review.js';

const views = { alerts: map.resize, raise: raise.show, archive: archive.search, review: review.show, directory: directory.refresh,
  calls: calls.refresh, refusals: refusals.refresh, history: history.search, departures: departures.refresh };
const refreshers = { raise: raise.refresh, review: review.refresh, directory: directory.refresh, refusals: refusals.refresh };

const renewalGap = 10 * 60_000;
let renewed = 0;

// Pulses drive this, since a hidden tab's timers are slowed. After a failure the next pulse tries again.
function renewSession() {
  if (Math.abs(Date.now() - renewed) < renewalGap) return;
  renewed = Date.now();
  call('PUT', 'session').catch(() => { renewed = 0; });
}

function route() {
  const [wanted, argument = ''] = location.hash.slice(1).split('/');
  const current = Object.keys(views).find((view) => view === wanted) ?? 'alerts';
  for (const view of Object.keys(views)) $(`${view}-view`).hidden = view !== current;
  const tab = current === 'review' ? '#archive' : `#${current}`;
  for (const link of document.querySelectorAll('nav a')) link.ariaCurrent = link.hash === tab ? 'page' : null;
  views[current](decodeURIComponent(argument));
}

function tick() {
  $('clock').textContent = clock(now());
  tickAges();
}

function start(granted) {
  Object.assign(session, granted);
  $('sign-in').remove();
  $('app').hidden = false;
  $('domain').textContent = session.domain;
  $('who').textContent = session.read_only ? 'Read only' : session.operator ? `Acting as ${name(session.operator)}` : '';
  if (session.user) $('who').textContent = `Signed in as ${name(session.user)}`;
  $('whole-trace').hidden = !session.trace;
  for (const control of document.querySelectorAll('.acts')) control.classList.toggle('absent', session.read_only);
  for (const field of document.querySelectorAll('.acting')) field.hidden = Boolean(session.operator);

  alarm.start(board.select);
  raise.start((id) => {
    location.hash = '#alerts';
    board.selectWhenActive(id);
  });
  addEventListener('hashchange', route);
  route();
  map.start(board.select);
  tick();
  setInterval(tick, 1000);
  follow({
    onActive: board.update,
    onPulse() {
      renewSession();
      incidents.refresh();
      detail.refresh();
      calls.refresh();
      for (const [view, refresh] of Object.entries(refreshers)) {
        if (!$(`${view}-view`).hidden) refresh();
      }
    },
  });
}

function askForToken(error) {
  document.title = 'Not signed in · mcserver';
  $('sign-in').hidden = false;
  $('sign-in-error').textContent = error ? sentence(error.message) : '';
  const secret = $('user').value ? $('password') : $('token');
  secret.select();
  secret.focus();
}

$('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  const user = $('user').value.trim();
  call('POST', 'session', user ? { user, password: $('password').value } : { token: $('token').value }).then(start, askForToken);
});
$('sign-out').addEventListener('click', () => {
  call('DELETE', 'session').then(() => location.reload(), (error) => {
    if (error.status === 401) location.reload();
    else toast(`You are still signed in: ${error.message}.`);
  });
});
for (const button of document.querySelectorAll('dialog .close')) {
  button.addEventListener('click', () => button.closest('dialog').close());
}

get('session').then(start, (error) => askForToken(error.status !== 401 && error));
