// @ts-check
// Whether this page would see a new alert. While it would not, it says so and beeps.
import { element } from './page.js';
import * as siren from './siren.js';

/** A fault that mends itself within this time, as when the event stream is opened again, makes no sound. */
const gracePeriod = 5000;
const silenceTime = 5 * 60_000;

/** @typedef {'session' | 'feed' | 'incidents'} Fault */

/** @type {Set<Fault>} */
const faults = new Set();
let graceOver = false;
let silenced = false;
let graceTimer = 0;
let silenceTimer = 0;
let title = document.title;

function show() {
  const signedOut = faults.has('session');
  const blind = signedOut || graceOver;
  const text = signedOut ? 'Not watching: your session has ended.' : 'Not watching: a new alert may go unseen here.';
  element('blind').hidden = !blind;
  if (element('blind-text').textContent !== text) element('blind-text').textContent = text;
  element('blind-sign-in').hidden = !signedOut;
  element('blind-silence').hidden = silenced;
  siren.sound('fault', blind && !silenced);
  document.title = blind ? '⚠ Not watching' : title;
}

/**
 * Says whether a fault is there now.
 * @param {Fault} fault
 * @param {boolean} present
 */
export function report(fault, present) {
  if (present === faults.has(fault)) return;
  if (faults.size === 0) {
    graceTimer = window.setTimeout(() => {
      graceOver = true;
      show();
    }, gracePeriod);
  }
  if (present) faults.add(fault);
  else faults.delete(fault);
  if (faults.size === 0) {
    clearTimeout(graceTimer);
    clearTimeout(silenceTimer);
    graceOver = false;
    silenced = false;
  }
  show();
}

/**
 * Sets the title that the tab has while the page is watching.
 * @param {string} text
 */
export function setTitle(text) {
  title = text;
  show();
}

element('blind-sign-in').addEventListener('click', () => location.reload());
element('blind-silence').addEventListener('click', () => {
  silenced = true;
  silenceTimer = window.setTimeout(() => {
    silenced = false;
    show();
  }, silenceTime);
  show();
});
