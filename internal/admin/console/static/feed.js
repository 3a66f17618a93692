// The live feed, and the sign that it is lost.
import { get, parse } from './api.js';
import { $ } from './dom.js';
import { clock, now, setServerTime } from './format.js';
import * as watch from './watch.js';

// The server sends a pulse every 3 s. A cut cable raises no error, so silence counts as loss too.
const silenceLimit = 10_000;
const retryDelay = 1500;

function show(state, label, warning = '') {
  document.body.dataset.feed = state;
  $('feed').textContent = label;
  if ($('banner').textContent !== warning) $('banner').textContent = warning;
}

/** Keeps the event stream open. onActive gets the alerts and states, and onPulse every sign of life. */
export function follow({ onActive, onPulse }) {
  let source, timer, lastHeard = now();

  function connect() {
    source = new EventSource('v1/events');
    source.onerror = lost;
    source.addEventListener('active', (event) => onActive(parse(event.data)));
    source.addEventListener('pulse', (event) => heard(JSON.parse(event.data)));
    after(silenceLimit, lost);
  }

  function heard(pulse) {
    setServerTime(pulse.time);
    lastHeard = now();
    after(silenceLimit, lost);
    watch.report('feed', !pulse.ready);
    if (pulse.ready && pulse.store_writable) show('live', 'Live');
    else if (pulse.ready) show('lost', 'Not storing', 'Alerts are still sent, but cannot be stored or cancelled now.');
    else show('lost', 'Not serving', `What you see may be out of date: ${pulse.why}.${pulse.unstored ? ' Alerts are being sent unstored.' : ''}`);
    onPulse();
  }

  function lost() {
    source.close();
    show('lost', 'Feed lost', `The live feed is lost. What you see is as of ${clock(lastHeard)}. Reconnecting…`);
    watch.report('feed', true);
    get('session').catch(() => {}); // a stream does not say why it failed, and this shows a session that has ended
    after(retryDelay, connect);
  }

  function after(delay, action) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  connect();
}
