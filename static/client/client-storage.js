/** What the tabs of a browser keep and share. Any of it can be full or blocked, so nothing here throws. */

/**
 * Somewhere to keep values. It is a function, since even naming `localStorage` can throw.
 * @typedef {() => Pick<Storage, 'getItem' | 'setItem' | 'removeItem'>} Backend
 */

/** The longest that browsers keep a cookie, in seconds. */
const MAX_COOKIE_AGE = 34560000;

/** @type {Map<string, string>} */
const values = new Map();

/** What was last read from `localStorage`. A page that loses access to it must still know what to sign out. */
const lastRead = new Map();

/** @type {Backend} */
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
/** @type {Backend} */
export const TAB = () => sessionStorage;
/** @type {Backend} */
export const MEMORY = () => ({
  getItem: (key) => values.get(key) ?? null,
  setItem: (key, value) => values.set(key, value),
  removeItem: (key) => values.delete(key),
});
export const COOKIE = ownCookies();

/** Cookies that no sibling host can write, on https. @param {number} [maxAge] Seconds. @returns {Backend} */
export function ownCookies(maxAge) {
  const [path, prefix] = globalThis.location?.protocol === 'https:' ? ['/; secure', '__Host-'] : ['/', ''];
  return cookies(path, prefix, maxAge);
}

/** @param {string} path With any further attributes. @returns {Backend} */
export function cookies(path, prefix = '', maxAge = MAX_COOKIE_AGE) {
  /** The start of a cookie, with its name spelt as the server spells it. @param {string} key */
  const named = (key) => `${prefix}${key.replace(/[^\w.-]/gu, '_')}=`;
  /** @param {string} key @param {string} value @param {number} seconds */
  const write = (key, value, seconds) =>
    (document.cookie = `${named(key)}${encodeURIComponent(value)}; max-age=${seconds}; samesite=lax; path=${path}`);
  return () => ({
    getItem(key) {
      const pair = document.cookie.split('; ').find((each) => each.startsWith(named(key)));
      return pair ? decodeURIComponent(pair.slice(named(key).length)) : null;
    },
    setItem: (key, value) => write(key, value, maxAge),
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

/** Keeps values in the first of several backends that accepts them. */
export class FallbackStorage {
  #backends;

  /** @param {Backend[]} backends */
  constructor(...backends) {
    this.#backends = backends;
  }

  /**
   * Every value of a key, newest first: a later backend has one only if the earlier ones refused it.
   * @param {string} key
   */
  all(key) {
    return this.#backends.flatMap((backend) => orNull(() => backend().getItem(key)) ?? []).reverse();
  }

  /** @param {string} key @returns {string | null} */
  get(key) {
    return this.all(key)[0] ?? null;
  }

  /**
   * @param {Record<string, string>} entries They stay together.
   * @returns {Backend | undefined} Where they went.
   */
  put(entries) {
    /** @param {Backend} backend */
    const accepts = (backend) =>
      Object.entries(entries).every(([key, value]) => {
        backend().setItem(key, value);
        return backend().getItem(key) === value;
      });
    const chosen = this.#backends.find((backend) => orNull(() => accepts(backend)));
    new FallbackStorage(...this.#backends.filter((backend) => backend !== chosen)).remove(
      ...Object.keys(entries),
    );
    return chosen;
  }

  /** @param {string[]} keys */
  remove(...keys) {
    for (const backend of this.#backends) {
      for (const key of keys) orNull(() => backend().removeItem(key));
    }
  }
}

/**
 * Runs `work` while no other tab does, where the browser allows locks. If another tab still holds the lock
 * after `timeout`, `work` runs all the same.
 * @template T @param {string} name @param {number} timeout @param {() => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function withLock(name, timeout, work) {
  /** @type {Promise<T> | undefined} */
  let running;
  const run = () => (running ??= work());
  await navigator.locks?.request(name, { signal: AbortSignal.timeout(timeout) }, run).catch(() => {});
  return run();
}

/**
 * @param {string} name @param {(message: any) => void} onMessage
 * @returns {(message: object) => void} Sends a message to the other tabs.
 */
export function channel(name, onMessage) {
  const opened = orNull(() => new BroadcastChannel(name));
  opened?.addEventListener('message', ({ data }) => onMessage(data));
  return (message) => opened?.postMessage(message);
}
