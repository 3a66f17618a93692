// @ts-check
// Finding the page's elements by type, and pacing the requests that keep them current.

/**
 * Returns an element of index.html, and throws if it is missing or of another type.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byID(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new TypeError(`#${id} is not an ${type.name}`);
  return element;
}

/** @param {string} id */
export const element = (id) => byID(id, HTMLElement);

/**
 * Returns a function that runs a task at once, or, if it has just run, once more after a gap.
 * @param {() => Promise<void>} task
 * @param {number} gap In milliseconds.
 * @returns {() => Promise<void>}
 */
export function paced(task, gap) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await task();
        await new Promise((resolve) => setTimeout(resolve, gap));
      }
    } finally {
      running = false;
    }
  };
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
