/** Refreshing the tokens, so that neither a second tab nor a lost answer looks like theft. */

import { DEADLINE, readJson } from './client-api.js';
import { proofForRefresh, skewOf } from './client-device.js';
import { sessionIdOf } from './client-session.js';
import { COOKIE, LOCAL, MEMORY, FallbackStorage, TAB, channel, withLock } from './client-storage.js';

/** @typedef {import('./client-session.js').Stored} Stored */

/** A cookie first: every tab sees it at once, and it has room when the app has filled the storage. */
const storage = new FallbackStorage(COOKIE, LOCAL, TAB, MEMORY);

/** Forgets the idempotency key, so that the next refresh is not taken for a retry. @param {string} name */
export function dropRetryKey(name) {
  storage.remove(`${name}-retry-key`);
}

export class Refresher {
  #api;
  #session;
  #isSigningOut;
  #onChange;
  #share;
  /** @type {Promise<boolean> | undefined} */
  #running;

  /**
   * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
   * @param {() => boolean} isSigningOut @param {() => void} onChange Called when the session may have changed.
   */
  constructor(api, session, isSigningOut, onChange) {
    this.#api = api;
    this.#session = session;
    this.#isSigningOut = isSigningOut;
    this.#onChange = onChange;
    // A tab that was opened from this one has a copy of its storage, and must not spend the old token.
    this.#share = channel(`${session.name}-refresh`, ({ tokens, id, sso }) => {
      if (session.read()?.id === id) session.keep(tokens, id, sso);
    });
  }

  /**
   * One refresh at a time for all tabs, since a refresh token works once.
   * @param {Stored | null} seen The session as the caller last read it.
   * @returns {Promise<boolean>} Whether there is now something newer to try.
   */
  refresh(seen) {
    const renew = async () => !this.#isSigningOut() && this.#renew(seen);
    this.#running ??= withLock(`${this.#session.name}-refresh`, 2 * DEADLINE, renew).finally(
      () => (this.#running = undefined),
    );
    return this.#running;
  }

  /** @param {Stored | null} seen */
  async #renew(seen) {
    const session = this.#session;
    const before = session.read();
    if (before?.renewAt !== seen?.renewAt) return before !== null;
    const tokens = await this.#requestTokens(before);
    // A sign-out or sign-in came first, and must not be undone.
    if (tokens === undefined || this.#isSigningOut() || session.read()?.id !== before?.id) return false;
    if (tokens) {
      // The cookies can have been replaced without this client's knowledge.
      const was = sessionIdOf(before?.logoutToken);
      const same = was && was !== sessionIdOf(tokens.logoutToken) ? null : before;
      const [id, sso] = [same?.id ?? crypto.randomUUID(), same?.sso ?? Boolean(tokens.endSessionUrl)];
      if (session.keep(tokens, id, sso) !== 'browser') this.#share({ tokens, id, sso });
    } else {
      session.lapse();
    }
    this.#onChange();
    return tokens !== null;
  }

  /**
   * Sends the refresh with an idempotency key, with which the server accepts the same token again. The key is
   * made only now, so that nobody who copied the token earlier has it, and is kept until an answer comes.
   * @param {Stored | null} stored
   * @returns {Promise<import('./client-session.js').Tokens | null | undefined>} Null if the session is over,
   *   and undefined if the browser has put off renewing it.
   */
  async #requestTokens(stored) {
    const { name } = this.#session;
    const key = storage.get(`${name}-retry-key`) ?? crypto.randomUUID();
    storage.put({ [`${name}-retry-key`]: key });
    /** @param {number} [skew] */
    const post = async (skew) => {
      const proof = skew === undefined ? {} : await proofForRefresh(name, this.#api.url('refresh'), skew);
      return this.#api.post(
        'refresh',
        { refreshToken: stored?.refreshToken },
        { 'idempotency-key': key, ...proof },
      );
    };
    let response = await post(stored?.skew);
    // This browser's clock may have been changed since the last answer.
    if ((await errorOf(response)) === 'invalid_dpop_proof') response = await post(skewOf(response));
    const error = await errorOf(response);
    if (error === 'renewal_needed') return undefined;
    const isOver = error === 'invalid_dpop_proof' || response.status === 401;
    const tokens = isOver ? null : await readJson(response);
    dropRetryKey(name);
    return tokens;
  }
}

/** @param {Response} response @returns {Promise<string | undefined>} */
async function errorOf(response) {
  return response.ok
    ? undefined
    : (
        await response
          .clone()
          .json()
          .catch(() => null)
      )?.error;
}
