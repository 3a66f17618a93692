// @ts-check
// Users and groups: who is registered, affiliated and reachable now.
/** @import { Group, Page, User, UserService } from '../types.js' */
import { get } from './api.js';
import { fill, h, reconcile, set } from './dom.js';
import { age, count, name, number, sentence, shortID, tag } from './format.js';
import { byID, element, messageOf, paced } from './page.js';
import { positionAge } from './status.js';

const rowsAtOnce = 100;
const maxRows = 10_000;
const typingGap = 250;
const refreshGap = 3000;

const sought = byID('directory-sought', HTMLInputElement);
const lacking = byID('directory-lacking', HTMLSelectElement);
const service = byID('directory-service', HTMLSelectElement);

const limits = { users: rowsAtOnce, groups: rowsAtOnce };
/** The group whose members are listed, or "" for all users. */
let chosen = '';

/** @param {User | Group} entry */
const named = (entry) => [h('strong', entry.name ?? shortID(entry.id)), entry.name && h('small', shortID(entry.id))];

/** @param {Group} group */
function groupCells(group) {
  const { members = 0, registered = 0, affiliated = 0, reachable = 0, doubtful = 0 } = group.services[service.value] ?? {};
  let colour = reachable - doubtful < members ? 'amber' : 'green';
  if (reachable === 0) colour = 'red';
  const button = set(h('button.link', named(group)), { title: 'List its members', onclick: () => choose(group.id) });
  return [h('td.text', button, group.disabled && tag('red', 'Disabled'), group.adhoc && tag('grey', 'Ad hoc')),
    ...[members, registered, affiliated].map((n) => h('td', number(n))),
    h('td', tag(colour, reachable ? number(reachable) : 'Nobody'), doubtful > 0 && h('small.late', `${number(doubtful)} doubtful`))];
}

/** @param {UserService | undefined} own */
function reachTag(own) {
  if (!own) return tag('red', 'No service');
  if (own.doubtful) return tag('amber', 'Doubtful');
  return own.reachable ? tag('green', 'Reachable') : tag('red', 'Unreachable');
}

/** @param {User} user */
function userCells(user) {
  const own = user.services[service.value];
  const affiliations = own?.affiliations ?? [];
  const radios = user.registrations.length;
  const inDoubt = user.registrations.filter(({ why }) => why).length;
  return [
    h('td.text', named(user)),
    h('td', user.role, h('small', user.organization)),
    h('td', radios ? count(radios, 'radio') : h('span.late', 'No'), radios > 1 && inDoubt > 0 && h('small.late', `${number(inDoubt)} in doubt`)),
    h('td.text', affiliations.map((group) => name(group)).join(', ') || h('span.late', 'None')),
    h('td', reachTag(own), h('small', own?.why)),
    h('td.when', own?.heard ? [age(own.heard), ' ago'] : '–'),
    h('td', user.position ? positionAge(user.position) : h('span.quiet', 'Not known')),
  ];
}

/**
 * @template {User | Group} T
 * @param {'users' | 'groups'} what
 * @param {Page<T>} page
 * @param {(entry: T) => unknown} draw
 */
function list(what, page, draw) {
  element(`${what}-total`).textContent = number(page.total ?? page.items.length);
  element(`${what}-more`).hidden = !page.next || limits[what] >= maxRows;
  // A row is drawn again when its data changes, and the service is part of that.
  const items = page.items.map((entry) => ({ ...entry, service: service.value }));
  reconcile(element(what), items, { key: (/** @type {T} */ entry) => entry.id, create: () => h('tr'), draw });
}

const load = paced(async () => {
  const q = sought.value.trim();
  const filter = Object.fromEntries(new URLSearchParams(lacking.value));
  try {
    const [groups, users] = await Promise.all([
      get('groups', { q, limit: limits.groups }),
      get('users', { q, group: chosen, limit: limits.users, ...filter }),
    ]);
    list('groups', groups, groupCells);
    list('users', users, userCells);
    fill(element('directory-error'));
  } catch (error) {
    fill(element('directory-error'), sentence(messageOf(error)));
  }
}, typingGap);

export const refresh = paced(load, refreshGap);

/** @param {string} group */
function choose(group) {
  chosen = group;
  sought.value = '';
  element('users-title').textContent = group ? `Members of ${name(group)}` : 'Users';
  element('users-all').hidden = !group;
  load();
}

for (const field of [sought, lacking, service]) field.addEventListener('input', load);
element('users-all').addEventListener('click', () => choose(''));
for (const what of /** @type {const} */ (['users', 'groups'])) {
  element(`${what}-more`).addEventListener('click', () => {
    limits[what] = Math.min(maxRows, limits[what] + 5 * rowsAtOnce);
    load();
  });
}
