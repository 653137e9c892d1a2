/** What this browser keeps of the session that it is signed in with. */

import { LOCAL, MEMORY, FallbackStorage, TAB, cookies, orNull, parse } from './client-storage.js';

/**
 * What is kept beside the access token.
 * @typedef {object} Stored
 * @property {string} id Changes with each sign-in.
 * @property {boolean} sso
 * @property {number} renewAt
 * @property {string | null} endSessionUrl
 * @property {string} [refreshToken]
 * @property {string} [logoutToken]
 * @property {number} [skew] Only if a refresh needs a proof: how far the server's clock is ahead.
 */

/**
 * The server's answer to a sign-in or a refresh.
 * @typedef {object} Tokens
 * @property {string} [accessToken]
 * @property {string} [refreshToken]
 * @property {string} [logoutToken]
 * @property {string | null} endSessionUrl
 * @property {number} expiresIn
 * @property {boolean} [bound]
 */

const storage = new FallbackStorage(LOCAL, TAB, MEMORY);

/**
 * A token's unverified claims, or its header if `part` is 0. Each character of a value is one byte of its UTF-8.
 * @param {string} [token] @returns {{sid?: string, sub?: string, iat?: number, kid?: string}}
 */
export function claimsOf(token, part = 1) {
  const claims = token?.split('.')[part]?.replaceAll('-', '+').replaceAll('_', '/');
  return parse(orNull(() => atob(claims ?? ''))) ?? {};
}

/** The server's name for the session of a token. @param {string} [token] @returns {string | null} */
export function sessionIdOf(token) {
  return claimsOf(token).sid ?? null;
}

export class Session {
  #keys;
  #markerKey;
  #markerCookies;
  /** @type {string | undefined} */
  #forgottenId;
  /**
   * How to reach the provider's logout after a session that has ended by itself.
   * @type {Pick<Stored, 'sso' | 'endSessionUrl'> | undefined}
   */
  lapsed;

  /** @param {string} name @param {string} base @param {boolean} inCookies */
  constructor(name, base, inCookies) {
    this.name = name;
    this.inCookies = inCookies;
    this.#keys = [`${name}-session`, `${name}-access-token`];
    this.#markerKey = `${name}-signing-out`;
    this.#markerCookies = cookies(new URL(base).pathname);
  }

  /** @returns {Stored | null} */
  read() {
    const stored = parse(storage.get(this.#keys[0]));
    return this.#isForgotten(stored) ? null : stored;
  }

  accessToken() {
    if (this.inCookies || this.#isForgotten(parse(storage.get(this.#keys[0])))) return null;
    return storage.get(this.#keys[1]);
  }

  /**
   * @param {Tokens} tokens @param {string} id @param {boolean} sso
   * @returns {'browser' | 'tab' | 'page'} Where the session can be read from now on.
   */
  keep({ accessToken, refreshToken, logoutToken, endSessionUrl, expiresIn, bound }, id, sso) {
    /** @type {Stored} */
    const stored = {
      id,
      sso,
      renewAt: Date.now() + expiresIn * 900,
      endSessionUrl,
      refreshToken,
      logoutToken,
      ...(bound && accessToken && { skew: (claimsOf(accessToken).iat ?? 0) * 1000 - Date.now() }),
    };
    const backend = storage.put({
      ...(accessToken && { [this.#keys[1]]: accessToken }),
      [this.#keys[0]]: JSON.stringify(stored),
    });
    this.lapsed = undefined;
    if (backend === LOCAL) return 'browser';
    return backend === TAB ? 'tab' : 'page';
  }

  clear() {
    storage.remove(...this.#keys);
  }

  /** Forgets a session that the server has refused, but not how to reach the provider's logout. */
  lapse() {
    const stored = this.read();
    if (stored) this.lapsed = { sso: stored.sso, endSessionUrl: stored.endSessionUrl };
    this.clear();
  }

  /** Hides a session from this tab, even while shared storage still holds it. @param {string} id */
  forgetInThisTab(id) {
    this.#forgottenId = id;
    new FallbackStorage(TAB, MEMORY).remove(...this.#keys);
  }

  /**
   * Sets the marker: a cookie that voids the session's cookies and stored tokens, until the server has answered
   * the sign-out or a sign-in. Script cannot delete HttpOnly cookies, and sometimes not its own storage.
   * @param {string} marker
   */
  setMarker(marker) {
    orNull(() => this.#markerCookies().setItem(this.#markerKey, marker));
  }

  marker() {
    return orNull(() => this.#markerCookies().getItem(this.#markerKey));
  }

  /** @param {Stored | null} stored */
  #isForgotten(stored) {
    return Boolean(stored?.id) && [this.#forgottenId, this.marker()].includes(stored?.id);
  }
}
