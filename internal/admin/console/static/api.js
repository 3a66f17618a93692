// Requests to /v1. The session cookie is the credential.
import * as watch from './watch.js';

/** The names of the users and groups that answers have mentioned, by ID. */
export const names = new Map();

/** Reads an answer or an event, and remembers the names in it. */
export function parse(text) {
  const answer = JSON.parse(text);
  for (const part of [answer, answer.alerts, answer.states]) {
    for (const item of part?.items ?? [part]) {
      for (const [id, name] of Object.entries(item?.names ?? {})) names.set(id, name);
      if (item?.id && item.name) names.set(item.id, item.name);
    }
  }
  return answer;
}

/** Calls the API. A refusal is thrown as an Error whose message is for people. */
export async function call(method, path, body) {
  let response;
  try {
    response = await fetch(`v1/${path}`, {
      method,
      body: body && JSON.stringify(body),
      headers: body && { 'Content-Type': 'application/json' },
      signal: AbortSignal.timeout(20_000),
    });
  } catch {
    throw new Error('the server does not answer');
  }
  const answer = await response.text().then(parse).catch(() => null);
  if (response.ok) watch.report('session', false);
  if (response.ok) return answer;
  const signedIn = Boolean(session.domain);
  if (response.status === 401 && signedIn) watch.report('session', true);
  throw Object.assign(new Error(answer?.detail ?? `the server answered ${response.status}`), { status: response.status });
}

/** Returns a path with those parameters that have a value. */
export function withQuery(path, parameters) {
  const pairs = Object.entries(parameters).filter(([, value]) => value);
  return `${path}?${pairs.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&')}`;
}

export const get = (path, parameters) => call('GET', parameters ? withQuery(path, parameters) : path);

/** Returns the items of every page of a list. */
export async function getAll(path) {
  const items = [];
  let cursor;
  do {
    const page = await get(path, { limit: 10_000, cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}

/** What the server said at sign-in: read_only, domain, operator, tile_url and trace. */
export const session = {};
