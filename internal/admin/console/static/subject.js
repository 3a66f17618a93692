// What alerts and group states have in common on the screen.
import { h, set } from './dom.js';
import { name, number, tag } from './format.js';
import { handlingTags } from './status.js';

const kinds = {
  group: 'Group alert', adhoc: 'Ad hoc alert', individual: 'Individual alert',
  emergency: 'Emergency', 'imminent-peril': 'Imminent peril',
};
const services = { mcptt: 'MCPTT', mcvideo: 'MCVideo', mcdata: 'MCData' };

export const isAlert = (subject) => 'raised' in subject;
export const path = (subject) => `${isAlert(subject) ? 'alerts' : 'states'}/${subject.id}`;
export const title = (subject) => name(subject.user ?? subject.group);
export const began = (subject) => subject.raised ?? subject.since;
export const kind = (subject) => kinds[subject.kind];

export function tags(subject) {
  return h('span.tags',
    tag(subject.kind === 'imminent-peril' ? 'amber' : 'red', kind(subject)),
    subject.emergency && tag('solid', kinds.emergency),
    subject.imminent_peril && tag('amber', kinds['imminent-peril']),
    subject.stored === false && tag('amber', 'Not stored yet'),
    subject.call && tag('blue', 'In call'),
    tag('grey', services[subject.service]),
    handlingTags(subject));
}

export function meter({ recipients, acknowledged, multicast, recordOnly }) {
  if (recordOnly) return null;
  const waiting = recipients - acknowledged - multicast;
  return h('span.meter',
    set(h('progress'), { max: recipients || 1, value: acknowledged + multicast, ariaHidden: 'true' }),
    h('span', h('b', number(acknowledged)), ` of ${number(recipients)} acknowledged`, multicast > 0 && `, ${number(multicast)} by multicast`),
    waiting > 0 && h('span.late', `${number(waiting)} waiting`));
}
