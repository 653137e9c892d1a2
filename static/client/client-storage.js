/** What the tabs of a browser keep and share. Any of it can be full or blocked, so nothing here throws. */

/** @typedef {() => Pick<Storage, 'getItem' | 'setItem' | 'removeItem'>} Place Even naming one can throw. */

/** The longest that browsers keep a cookie, in seconds. */
const LONGEST = 34560000;

/** @type {Map<string, string>} */
const values = new Map();

/** What was last read from `localStorage`. A page that loses it must still know what to sign out. */
const lastRead = new Map();

/** @type {Place} */
export const LOCAL = () => ({
  getItem(key) {
    orNull(() => lastRead.set(key, localStorage.getItem(key)));
    return lastRead.get(key) ?? null;
  },
  setItem: (key, value) => localStorage.setItem(key, value),
  removeItem(key) {
    lastRead.delete(key);
    localStorage.removeItem(key);
  },
});
/** @type {Place} */
export const TAB = () => sessionStorage;
/** @type {Place} */
export const MEMORY = () => ({
  getItem: (key) => values.get(key) ?? null,
  setItem: (key, value) => values.set(key, value),
  removeItem: (key) => values.delete(key),
});
export const COOKIE = ownCookies();

/** On https, no sibling host can write here. @param {number} [lasts] Seconds. */
export function ownCookies(lasts) {
  return location.protocol === 'https:' ? cookies('/; secure', '__Host-', lasts) : cookies('/', '', lasts);
}

/** @param {string} path With any further attributes. @returns {Place} */
export function cookies(path, prefix = '', lasts = LONGEST) {
  /** As the server spells its cookies. @param {string} key */
  const named = (key) => `${prefix}${key.replace(/[^\w.-]/gu, '_')}=`;
  /** @param {string} key @param {string} value @param {number} seconds */
  const write = (key, value, seconds) =>
    (document.cookie = `${named(key)}${encodeURIComponent(value)}; max-age=${seconds}; samesite=lax; path=${path}`);
  return () => ({
    getItem(key) {
      const pair = document.cookie.split('; ').find((each) => each.startsWith(named(key)));
      return pair ? decodeURIComponent(pair.slice(named(key).length)) : null;
    },
    setItem: (key, value) => write(key, value, lasts),
    removeItem: (key) => write(key, '', 0),
  });
}

/** @template T @param {() => T} work @returns {T | null} */
export function orNull(work) {
  try {
    return work();
  } catch {
    return null;
  }
}

/** @param {string | null} text @returns {any} */
export function parse(text) {
  return orNull(() => JSON.parse(text ?? 'null'));
}

/** Keeps values in the first of several places that takes them. */
export class Shelf {
  #places;

  /** @param {Place[]} places */
  constructor(...places) {
    this.#places = places;
  }

  /** The last place comes first: it has a value only if the others would not take it. @param {string} key */
  all(key) {
    return this.#places.flatMap((place) => orNull(() => place().getItem(key)) ?? []).reverse();
  }

  /** @param {string} key @returns {string | null} */
  get(key) {
    return this.all(key)[0] ?? null;
  }

  /** @param {Record<string, string>} entries They stay together. @returns {Place | undefined} Where they went. */
  put(entries) {
    /** @param {Place} place */
    const takes = (place) =>
      Object.entries(entries).every(([key, value]) => {
        place().setItem(key, value);
        return place().getItem(key) === value;
      });
    const chosen = this.#places.find((place) => orNull(() => takes(place)));
    new Shelf(...this.#places.filter((place) => place !== chosen)).remove(...Object.keys(entries));
    return chosen;
  }

  /** @param {string[]} keys */
  remove(...keys) {
    for (const place of this.#places) {
      for (const key of keys) orNull(() => place().removeItem(key));
    }
  }
}

/**
 * Runs `work` while no other tab does, where the browser allows locks. If another tab is still at it
 * after `patience`, it goes ahead all the same.
 * @template T @param {string} name @param {number} patience @param {() => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function locked(name, patience, work) {
  /** @type {Promise<T> | undefined} */
  let running;
  const run = () => (running ??= work());
  await navigator.locks?.request(name, { signal: AbortSignal.timeout(patience) }, run).catch(() => {});
  return run();
}

/**
 * @param {string} name @param {(message: any) => void} hear
 * @returns {(message: object) => void} Tells the other tabs.
 */
export function channel(name, hear) {
  const opened = orNull(() => new BroadcastChannel(name));
  opened?.addEventListener('message', ({ data }) => hear(data));
  return (message) => opened?.postMessage(message);
}
