// @ts-check
// How an incident stands, in words and tags.
/** @import { Incident, Position, Subject } from '../types.js' */
import { h } from './dom.js';
import { age, name, sentence, tag } from './format.js';

export const outcomes = { real: 'Real', false: 'False alarm', exercise: 'Exercise' };

/** @param {Subject} subject */
export const isNew = ({ incident }) => !incident || (incident.open && !incident.taken);

/**
 * Says why an alert has reached nobody, or returns "".
 * @param {Subject} subject
 */
export function trouble({ warning, incident, recordOnly }) {
  if (incident?.refused) return `Refused, so nobody was told. ${sentence(incident.refused)}`;
  const reason = warning ?? incident?.warning;
  if (!reason) return '';
  return `${recordOnly ? 'Reached nobody' : 'Has reached nobody'}. ${sentence(reason)}`;
}

/** @param {Subject} subject */
export function troubleNotice(subject) {
  const text = trouble(subject);
  return text && h('span.trouble', text);
}

/**
 * @param {Incident} incident
 * @returns {Subject}
 */
export const asSubject = (incident) => ({ ...incident, incident, track: incident.latest && [incident.latest], recordOnly: true });

/** @param {Subject} subject */
export function handlingTags(subject) {
  const { incident } = subject;
  if (!incident) return [tag('solid', 'New')];
  const taken = incident.taken_by ? `Taken by ${name(incident.taken_by)}` : 'Taken';
  return [
    isNew(subject) && tag('solid', 'New'),
    incident.open && incident.taken && tag('green', taken),
    incident.outcome && tag('grey', `Closed: ${outcomes[incident.outcome]}`),
    incident.escalated && tag('amber', 'Escalated'),
    incident.refused && tag('amber', 'Refused'),
    incident.ended_by && incident.open && tag('grey', 'Cancelled'),
  ].filter(Boolean);
}

/** @param {Position} position */
export const positionAge = ({ at }) => h('span.position-age', at ? [age(at), ' old'] : 'age unknown');
