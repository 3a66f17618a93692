// The dialogs in which an operator cancels something, or changes an alert's criteria.
import { call } from './api.js';
import { $, fill, h, set, toast } from './dom.js';
import { count, name, number, sentence } from './format.js';
import { isAlert, kind, path, title } from './subject.js';

const namesShown = 200;
const typingPause = 250;

/** Opens a dialog whose form runs submit. What that returns is announced, and what it throws is shown in place. */
export function ask(dialog, submit) {
  const confirm = $(`${dialog}-confirm`);
  let busy = false;
  fill($(`${dialog}-error`));
  $(`${dialog}-form`).onsubmit = async (event) => {
    event.preventDefault();
    if (busy || confirm.disabled) return;
    busy = true;
    try {
      toast(await submit());
      $(`${dialog}-dialog`).close();
    } catch (error) {
      fill($(`${dialog}-error`), sentence(error.message));
    }
    busy = false;
  };
  $(`${dialog}-dialog`).showModal();
}

export function askToCancel(subject) {
  const alert = isAlert(subject);
  const state = kind(subject).toLowerCase();
  $('cancel-title').textContent = alert ? `Cancel the alert from ${title(subject)}?` : `End the ${state} of ${title(subject)}?`;
  $('cancel-text').textContent = `Everyone who may have got it will be told that it is over (${count(subject.recipients, 'recipient')}).`;
  $('cancel-confirm').textContent = alert ? 'Cancel alert' : `End ${state}`;
  $('end-emergency-option').hidden = !subject.emergency;
  $('end-emergency').checked = false;
  ask('cancel', async () => {
    const both = $('end-emergency').checked;
    const result = await call('POST', `${path(subject)}/cancel`, { as: $('cancel-as').value.trim(), end_emergency: both || undefined });
    if (both && result.emergency) return `The alert is cancelled, but ${name(result.by)} could not end the emergency.`;
    return alert ? `The alert from ${title(subject)} is cancelled.` : `The ${state} of ${title(subject)} has ended.`;
  });
}

export function people(heading, colour, users) {
  return h(`section.${colour}`, h('h4', h('b', number(users.length)), heading),
    set(h('ul', users.slice(0, namesShown).map((user) => h('li', name(user))),
      users.length > namesShown && h('li.quiet', `and ${number(users.length - namesShown)} more`)), { tabIndex: users.length ? 0 : -1 }));
}

export function askToModify(alert) {
  const change = () => ({ as: $('modify-as').value.trim(), criteria: $('criteria').value });
  let timer;

  // Nothing can be applied until the operator has been shown what it does.
  async function preview() {
    const asked = JSON.stringify(change());
    const result = await call('POST', `${path(alert)}/preview`, change()).catch((error) => error);
    if (asked !== JSON.stringify(change())) return;
    const failed = result instanceof Error;
    fill($('modify-error'), failed && sentence(result.message));
    fill($('preview'), !failed && [people(' would enter', 'entering', result.entering), people(' would leave', 'leaving', result.leaving),
      h('p.quiet', `${count(result.participants, 'participant')} afterwards.`)]);
    $('modify-confirm').disabled = failed;
  }

  $('criteria').value = alert.criteria;
  $('modify-confirm').disabled = true;
  fill($('preview'));
  $('modify-form').oninput = () => {
    $('modify-confirm').disabled = true;
    clearTimeout(timer);
    timer = setTimeout(preview, typingPause);
  };
  ask('modify', async () => {
    const { entering, leaving } = await call('POST', `${path(alert)}/modify`, change());
    return `The criteria are changed: ${number(entering.length)} entered and ${number(leaving.length)} left.`;
  });
  preview();
}
