/** What this browser keeps of the session that it is signed in with. */

import { LOCAL, MEMORY, Shelf, TAB, cookies, orNull, parse } from './client-storage.js';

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

const shelf = new Shelf(LOCAL, TAB, MEMORY);

/** Each character of a value is one byte of its UTF-8. Part 0 is the header. @param {string} [token] @returns {{sid?: string, sub?: string, iat?: number, kid?: string}} */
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
  #markKey;
  #marks;
  /** @type {string | undefined} */
  #forgotten;
  /**
   * How to leave the provider after a session that has ended by itself.
   * @type {Pick<Stored, 'sso' | 'endSessionUrl'> | undefined}
   */
  lapsed;

  /** @param {string} name @param {string} base @param {boolean} inCookies */
  constructor(name, base, inCookies) {
    this.name = name;
    this.inCookies = inCookies;
    this.#keys = [`${name}-session`, `${name}-access-token`];
    this.#markKey = `${name}-signing-out`;
    this.#marks = cookies(new URL(base).pathname);
  }

  /** @returns {Stored | null} */
  read() {
    const stored = parse(shelf.get(this.#keys[0]));
    return this.#isForgotten(stored) ? null : stored;
  }

  accessToken() {
    if (this.inCookies || this.#isForgotten(parse(shelf.get(this.#keys[0])))) return null;
    return shelf.get(this.#keys[1]);
  }

  /**
   * @param {Tokens} tokens @param {string} id @param {boolean} sso
   * @returns {'browser' | 'tab' | 'page'} Who will find it.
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
    const place = shelf.put({
      ...(accessToken && { [this.#keys[1]]: accessToken }),
      [this.#keys[0]]: JSON.stringify(stored),
    });
    this.lapsed = undefined;
    if (place === LOCAL) return 'browser';
    return place === TAB ? 'tab' : 'page';
  }

  clear() {
    shelf.remove(...this.#keys);
  }

  /** For a session that the server has refused. */
  lapse() {
    const stored = this.read();
    if (stored) this.lapsed = { sso: stored.sso, endSessionUrl: stored.endSessionUrl };
    this.clear();
  }

  /** For one that another tab is clearing away. @param {string} id */
  forgetHere(id) {
    this.#forgotten = id;
    new Shelf(TAB, MEMORY).remove(...this.#keys);
  }

  /**
   * Script cannot delete HttpOnly cookies, nor always its own storage. This mark voids both, until the
   * server has answered the sign-out or a sign-in.
   * @param {string} mark
   */
  setMark(mark) {
    orNull(() => this.#marks().setItem(this.#markKey, mark));
  }

  mark() {
    return orNull(() => this.#marks().getItem(this.#markKey));
  }

  /** @param {Stored | null} stored */
  #isForgotten(stored) {
    return Boolean(stored?.id) && [this.#forgotten, this.mark()].includes(stored?.id);
  }
}
