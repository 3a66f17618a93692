// @ts-check
// Raising an alert. Nothing can be sent until the operator has been shown who would be told.
/** @import { Group, Page, Preview } from '../types.js' */
import { people } from './actions.js';
import { call, get } from './api.js';
import { fill, h, redraw, set, toast } from './dom.js';
import * as drawing from './drawing.js';
import { count, sentence, shortID } from './format.js';
import * as incidents from './incidents.js';
import { byID, element, messageOf, paced } from './page.js';

const typingGap = 250;
const refreshGap = 3000;
const groupsOffered = 100;

const form = byID('raise-form', HTMLFormElement);
const group = byID('raise-group', HTMLInputElement);
const criteria = byID('raise-criteria', HTMLInputElement);
const toArea = byID('raise-to-area', HTMLInputElement);
const send = byID('raise-send', HTMLButtonElement);

let sending = false;
/** @type {(id: string) => void} */
let onRaised;

/** Returns the part of the request that decides who is told. */
function audience() {
  return {
    group: toArea.checked ? undefined : group.value.trim(),
    criteria: toArea.checked ? criteria.value.trim() : undefined,
    service: byID('raise-service', HTMLSelectElement).value,
    as: byID('raise-as', HTMLInputElement).value.trim() || undefined,
  };
}

/**
 * @param {Preview | undefined} preview
 * @param {string} [error]
 */
function showPreview(preview, error) {
  fill(element('raise-error'), error && sentence(error));
  redraw(element('raise-preview'), preview ?? null, () => preview && [
    preview.warning && h('p.trouble', `It would reach nobody. ${sentence(preview.warning)}`),
    people(' would be told', 'entering', preview.recipients),
    people(' of them unreachable', 'leaving', preview.unreachable),
  ]);
  drawing.markRecipients(preview);
  send.disabled = !preview || sending;
  send.textContent = preview ? `Send to ${count(preview.recipients.length, 'recipient')}` : 'Send';
}

const preview = paced(async () => {
  const asked = audience();
  if (!asked.group && !asked.criteria) return showPreview(undefined);
  if (asked.criteria && drawing.isUnfinished()) return showPreview(undefined);
  const isCurrent = () => JSON.stringify(asked) === JSON.stringify(audience());
  try {
    const answer = await call('POST', 'preview', asked);
    if (isCurrent()) showPreview(answer);
  } catch (error) {
    if (isCurrent()) showPreview(undefined, messageOf(error));
  }
}, typingGap);

const offerGroups = paced(async () => {
  /** @type {Page<Group>} */
  const page = await get('groups', { q: group.value.trim(), limit: groupsOffered }).catch(() => ({ items: [] })); // any group can still be typed
  const usable = page.items.filter(({ adhoc, disabled }) => !adhoc && !disabled);
  fill(element('raise-groups'), usable.map((offered) => set(h('option', offered.name), { value: shortID(offered.id) })));
}, typingGap);

function audienceChanged() {
  send.disabled = true;
  element('raise-group-fields').hidden = toArea.checked;
  element('raise-area-fields').hidden = !toArea.checked;
  drawing.showCriteria(audience().criteria ?? '');
  preview();
}

async function raise() {
  sending = true;
  send.disabled = true;
  fill(element('raise-failure'));
  try {
    const information = byID('raise-information', HTMLTextAreaElement).value.trim() || undefined;
    const request = { ...audience(), information };
    const raised = await call('POST', 'alerts', request);
    toast(`The alert is on its way to ${count(raised.recipients, 'recipient')}.`);
    form.reset();
    drawing.clear();
    onRaised(raised.id);
    // Whoever raises an alert here is handling it. If this fails, the alarm asks them to take it.
    if (raised.incident) incidents.act(raised.incident, 'take', { as: request.as }).catch(() => {});
  } catch (error) {
    fill(element('raise-failure'), sentence(messageOf(error)));
  }
  sending = false;
  audienceChanged();
}

/** Keeps the preview true while radios move. */
export const refresh = paced(async () => {
  preview();
  await drawing.loadRadios();
}, refreshGap);

export function show() {
  drawing.show();
  offerGroups();
  refresh();
}

/** @param {(id: string) => void} raised Is given the ID of each alert that is raised. */
export function start(raised) {
  onRaised = raised;
  drawing.start((drawn) => {
    toArea.checked = true;
    criteria.value = drawn;
    audienceChanged();
  });
  form.addEventListener('input', ({ target }) => {
    if (target === criteria) drawing.clear();
    if (target === group) offerGroups();
    if (target !== element('raise-information')) audienceChanged();
  });
  form.addEventListener('submit', (event) => event.preventDefault()); // Enter in a field must not raise an alert
  send.addEventListener('click', raise);
}
