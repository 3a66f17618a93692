// @ts-check
// The dialogs in which an operator adds a note to an incident, or closes it.
/** @import { Incident, Session } from '../types.js' */
import { ask } from './actions.js';
import { session } from './api.js';
import { name } from './format.js';
import { act } from './incidents.js';
import { byID, element } from './page.js';
import { kind } from './subject.js';

/** @param {Incident} incident */
const describe = (incident) => `${name(incident.user)}’s ${kind(incident).toLowerCase()}`;

/** @param {Incident} incident */
export function askForNote(incident) {
  byID('note-form', HTMLFormElement).reset();
  element('note-title').textContent = `Add a note to ${describe(incident)}`;
  ask('note', async () => {
    await act(incident.id, 'notes', { text: byID('note-text', HTMLTextAreaElement).value });
    return 'The note is added.';
  });
}

/** @param {Incident} incident */
export function askToClose(incident) {
  const form = byID('close-form', HTMLFormElement);
  form.reset();
  element('close-title').textContent = `Close ${describe(incident)}`;
  ask('close', async () => {
    const fields = new FormData(form);
    await act(incident.id, 'close', { outcome: fields.get('outcome'), text: fields.get('text') || undefined });
    return 'The incident is closed. It can be reviewed under Incidents.';
  });
}

/**
 * Shows those of the buttons PREFIXtake, PREFIXnote and PREFIXclose that apply.
 * @param {string} prefix
 * @param {Incident | undefined} incident
 */
export function showControls(prefix, incident) {
  const take = element(`${prefix}take`);
  const isOurs = Boolean(incident?.taken) && incident?.taken_by === /** @type {Session} */ (session).operator;
  take.hidden = isOurs || incident?.open === false;
  take.textContent = incident?.taken ? 'Take over' : 'Take';
  take.classList.toggle('primary', !incident?.taken);
  element(`${prefix}note`).hidden = !incident;
  element(`${prefix}close`).hidden = !incident?.open || incident.active;
}
