/** What is left to do of the browser's sign-outs. Every tab shares it, including tabs of older releases. */

import { COOKIE, FallbackStorage, LOCAL, MEMORY, TAB, parse } from './client-storage.js';

/**
 * A sign-out that the server has yet to answer.
 * @typedef {object} Request
 * @property {string} id The id of the sign-in that it ends.
 * @property {import('./client.js').Scope} scope
 * @property {string} [logoutToken]
 * @property {string} [follows] Only in a follow-up: the id of the request whose confirmation waits for it.
 */

/** Each value has a copy in a cookie, since apps clear their storage when they hear of a sign-out. */
const copies = [new FallbackStorage(LOCAL, TAB, MEMORY), new FallbackStorage(COOKIE)];

/** @param {string} key */
function readCopies(key) {
  return copies.flatMap((storage) => storage.all(key));
}

/** @param {string} key @param {string | null} value */
function writeCopies(key, value) {
  for (const storage of copies) {
    if (value === null) storage.remove(key);
    else storage.put({ [key]: value });
  }
}

/** @param {string | null} text @returns {Request[]} */
function parseRequests(text) {
  return [parse(text)].flat().filter((request) => request?.id);
}

export class Outbox {
  #requestsKey;
  #providerLogoutKey;

  /** @param {string} name */
  constructor(name) {
    this.#requestsKey = `${name}-pending-sign-outs`;
    this.#providerLogoutKey = `${name}-provider-trip`;
  }

  /** @returns {import('./client-sign-out-record.js').Shared} */
  load() {
    const requests = readCopies(this.#requestsKey).flatMap(parseRequests);
    return {
      outbox: [...new Map(requests.map((request) => [request.id, request])).values()],
      owesProviderLogout: readCopies(this.#providerLogoutKey).length > 0,
    };
  }

  /** @param {Request[]} requests */
  saveRequests(requests) {
    writeCopies(this.#requestsKey, requests.length ? JSON.stringify(requests) : null);
  }

  /** @param {boolean} isOwed */
  saveProviderLogout(isOwed) {
    writeCopies(this.#providerLogoutKey, isOwed ? '1' : null);
  }

  /**
   * The requests that another tab has just saved, if the event is about the outbox.
   * @param {StorageEvent} event
   */
  requestsIn({ key, newValue }) {
    return key === this.#requestsKey ? parseRequests(newValue) : [];
  }
}
