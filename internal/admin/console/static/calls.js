// @ts-check
// The calls on this node, and who in them cannot be sent voice or floor control.
/** @import { Call, Leg, Subject } from '../types.js' */
import { getAll } from './api.js';
import { fill, h, redraw } from './dom.js';
import { name, number, sentence, tag, who } from './format.js';
import { element, messageOf, paced } from './page.js';

const refreshGap = 3000;
const namesShown = 20;

/** @type {Call[]} */
let calls = [];
/** @type {Subject | undefined} */
let selected;

/**
 * Names what a leg cannot be sent, or returns "".
 * @param {Leg} leg
 */
const lacks = ({ audio, floor }) => [audio === 'none' && 'voice', floor === 'none' && 'floor control'].filter(Boolean).join(' or ');

/** @param {string[]} names */
function listed(names) {
  const more = names.length - namesShown;
  return names.slice(0, namesShown).join(', ') + (more > 0 ? ` and ${number(more)} more` : '');
}

/** @param {Leg[]} legs */
const withoutPath = (legs) => listed(legs.filter(lacks).map((leg) => `${name(leg.user)} (no ${lacks(leg)})`));

/** @param {Call} call */
function row({ kind, group, caller, codec, legs }) {
  const namesOf = (/** @type {boolean} */ established) => listed(legs.filter((leg) => leg.established === established).map((leg) => name(leg.user)));
  const deaf = withoutPath(legs);
  return h('tr', h('td.text', group ? who(group) : 'Private call', h('small', group && kind)), h('td', who(caller)), h('td', codec),
    h('td.text', namesOf(true)), h('td.text', namesOf(false)), h('td.text', deaf ? h('span.trouble', deaf) : tag('green', 'Nobody')));
}

/** @param {Call} call */
function isOfSelected({ group, legs }) {
  if (!selected) return false;
  const { user, target } = selected;
  if (group) return group === selected.group;
  return [user, target].every((party) => legs.some((leg) => leg.user === party));
}

const selectedMayHaveCall = () => Boolean(selected?.call || selected?.target);

function draw() {
  const deaf = withoutPath(calls.filter(isOfSelected).flatMap(({ legs }) => legs));
  element('no-media').hidden = !deaf || !selectedMayHaveCall();
  element('no-media').textContent = `In the call, but with no media path: ${deaf}.`;
  redraw(element('calls'), calls, () => calls.map(row));
}

export const refresh = paced(async () => {
  const wanted = !element('calls-view').hidden || (!element('alerts-view').hidden && selectedMayHaveCall());
  if (!wanted) return;
  try {
    calls = await getAll('calls');
    fill(element('calls-note'), calls.length === 0 && 'No call is going on at this node.');
  } catch (error) {
    calls = [];
    fill(element('calls-note'), sentence(messageOf(error)));
  }
  draw();
}, refreshGap);

/** @param {Subject | undefined} subject The one that is selected on the board. */
export function show(subject) {
  selected = subject;
  draw();
}
