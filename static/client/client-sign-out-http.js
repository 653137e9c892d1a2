/** The calls that a sign-out makes to the server. None of them throws, and each has a short deadline. */

import { readJson } from './client-api.js';

/** @import { Request } from './client-outbox.js' */

/**
 * The server's `Curfew-Ended`, or `lost` if the request can no longer be sent, or null if it had no answer.
 * @typedef {string | null} Ended
 */

/** @typedef {{sso?: boolean, endSessionUrl?: string | null}} Provider How to end the provider's session. */

export const DEADLINE = 3000;
const PROBE_DEADLINE = 1000;

export class SignOutHttp {
  #api;
  #session;

  /** @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session */
  constructor(api, session) {
    this.#api = api;
    this.#session = session;
  }

  /**
   * Sends a request with the session's own tokens. In bearer mode, only this form also clears sign-in attempts.
   * @param {Request} request @param {string} accessToken @param {string} [refreshToken]
   */
  sendWithTokens({ scope }, accessToken, refreshToken) {
    return this.#post(scope, { refreshToken }, { authorization: `Bearer ${accessToken}` });
  }

  /**
   * Sends a request with its logout token. It relies on the cookies only while the marker shows that nobody
   * has signed in since.
   * @param {Request} request @param {boolean} retry @returns {Promise<Ended>}
   */
  async send({ id, scope, logoutToken }, retry) {
    const hasMarker = () => this.#session.marker() === id;
    if (!logoutToken) return !retry || hasMarker() ? this.#post(scope, { retry }) : 'lost';
    const ended = await this.#post(scope, { logoutToken, retry });
    if (!ended || !this.#session.inCookies || !hasMarker()) return ended;
    // The server left the marker, so the cookies belong to another session than the stored one.
    const second = await this.#post(scope, { retry });
    return second === 'none' ? ended : second;
  }

  /** @returns {Promise<Provider | null>} Null if the server does not say. */
  findProvider(deadline = DEADLINE) {
    return this.#api
      .call('config?include=endSessionUrl', {}, deadline)
      .then(readJson)
      .catch(() => null);
  }

  async isReachable() {
    return Boolean(await this.findProvider(PROBE_DEADLINE));
  }

  /**
   * @param {string} scope @param {object} body @param {Record<string, string>} [headers]
   * @returns {Promise<Ended>}
   */
  async #post(scope, body, headers) {
    const route = scope === 'device' ? 'logout?scope=device' : 'logout';
    const response = await this.#api.post(route, body, headers, DEADLINE).catch(() => null);
    return response?.status === 204 ? (response.headers.get('curfew-ended') ?? 'none') : null;
  }
}
