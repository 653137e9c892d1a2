/**
 * Signing out. The browser forgets the user before anything is sent, keeps the request until the server
 * has answered it, and claims no more than that answer says.
 */

import { readJson } from './client-api.js';
import { dropRetryKey } from './client-refresh.js';
import { channel, locked, parse } from './client-storage.js';

/** @typedef {import('./client-ledger.js').Request} Request */
/** @typedef {import('./client-ledger.js').Outcome} Outcome */
/** @typedef {string | null} Ended The server's `Curfew-Ended`, or null if it did not answer. */

const DEADLINE = 3000;
/** For another tab that is waiting for the server. */
const PATIENCE = DEADLINE + 1000;

/** The server keeps the cookies for `1`, since nothing else then names their session. @param {Request} request */
const markOf = ({ id, logoutToken }) => (logoutToken ? id : '1');

export class SignOuts {
  #api;
  #session;
  #ledger;
  #announce;
  #tell;
  /** @type {Promise<void> | undefined} */
  #leaving;
  /** Runs while this tab waits to hear how another tab's sign-out went. @type {number | undefined} */
  #following;
  /** The latest round of retries. @type {Promise<unknown>} */
  retrying = Promise.resolve();

  /**
   * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
   * @param {import('./client-ledger.js').Ledger} ledger @param {() => void} announce Fires `change`.
   */
  constructor(api, session, ledger, announce) {
    this.#api = api;
    this.#session = session;
    this.#ledger = ledger;
    this.#announce = announce;
    this.#tell = channel(`${session.name}-sign-out`, ({ begun, settled }) =>
      begun ? this.#follow(begun) : this.#hear(settled),
    );
    addEventListener('pageshow', ({ persisted }) => persisted && (this.#leaving = undefined));
  }

  get underWay() {
    return this.#leaving !== undefined || this.#following !== undefined;
  }

  /** @param {import('./client.js').Scope} scope */
  start(scope) {
    if (!this.#leaving) {
      this.#leaving = this.#leave(scope);
      this.#announce();
    }
    return this.#leaving;
  }

  /** Sends every sign-out that has had no answer. Tabs take turns, so that the first answer is the true one. */
  retry() {
    const unanswered = () => {
      const [requests, own] = [this.#ledger.pending(), this.#ledger.outcome()];
      const isMissing = own?.pending && !requests.some(({ id }) => id === own.id);
      return isMissing ? [...requests, /** @type {Request} */ (own)] : requests;
    };
    const sendAll = () =>
      Promise.all(unanswered().map(async (each) => this.#settle(each, await this.#send(each))));
    if (unanswered().length) this.retrying = this.#takeTurn(sendAll);
    return this.retrying;
  }

  /** Makes the trip to the provider for a tab that was closed first. @returns {Promise<boolean>} */
  async resume() {
    if (!this.#ledger.owesTrip) return false;
    // That waits for the tab, if it is still there.
    await this.retrying;
    if (!this.#ledger.owesTrip) return false;
    const url = await this.#askForProvider();
    if (url === undefined || this.#session.read()) return false;
    this.#ledger.owesTrip = false;
    if (!url) return false;
    const outcome = this.#ledger.outcome();
    if (outcome) this.#ledger.setOutcome({ ...outcome, providerRemains: false });
    this.#go(url);
    return true;
  }

  /**
   * Storage can show the session gone before the other tab's message says why.
   * @param {StorageEvent} event @param {string | undefined} id The sign-in that this tab knows of.
   */
  observe({ key, newValue }, id) {
    /** @type {Request[]} */
    const requests = key === this.#ledger.pendingKey ? [parse(newValue) ?? []].flat() : [];
    const own = requests.find((request) => id && request?.id === id);
    if (own) this.#follow({ ...own, confirmed: false, pending: true, providerRemains: false });
  }

  /** @param {import('./client.js').Scope} scope */
  async #leave(scope) {
    const session = this.#session;
    const [stored, accessToken] = [session.read(), session.accessToken()];
    const known = stored ?? session.lapsed;
    /** @type {Request} */
    const request = {
      id: stored?.id ?? crypto.randomUUID(),
      scope,
      logoutToken: stored?.logoutToken ?? accessToken ?? undefined,
    };
    const providerRemains = Boolean(known?.sso && !known.endSessionUrl);
    const outcome = { ...request, confirmed: false, pending: true, providerRemains };
    this.#forget(request, outcome);
    this.#ledger.owesTrip = !known || Boolean(known.endSessionUrl);

    // With its own tokens, and not the logout token, it also clears sign-in attempts in bearer mode.
    const sent = accessToken
      ? this.#post(scope, { refreshToken: stored?.refreshToken }, { authorization: `Bearer ${accessToken}` })
      : this.#send(request, true);
    const found = known ? known.endSessionUrl : this.#askForProvider();
    const url = await this.#takeTurn(async () => {
      const [ended, url] = await Promise.all([sent, found]);
      // With no URL to go to yet, the login page will ask again.
      if (url !== undefined) this.#ledger.owesTrip = false;
      this.#settle({ ...outcome, providerRemains: providerRemains || url === undefined }, ended);
      return url;
    });
    this.#go(url ?? `${this.#api.base}/login`);
  }

  /** Nothing here waits, so closing the tab cannot come between. @param {Request} request @param {Outcome} outcome */
  #forget(request, outcome) {
    this.#session.setMark(markOf(request));
    this.#tell({ begun: outcome });
    this.#ledger.addPending(request);
    this.#session.forgetHere(request.id);
    this.#session.clear();
    dropRetryKey(this.#session.name);
    // There may be room in a better place now.
    this.#ledger.addPending(request);
    this.#ledger.setOutcome(outcome);
  }

  /**
   * The cookies are sent by themselves only while the mark shows that nobody has signed in since.
   * @param {Request} request @param {boolean} [isFirst]
   * @returns {Promise<Ended>}
   */
  async #send(request, isFirst = false) {
    const { scope, logoutToken } = request;
    const isMarked = () => this.#session.mark() === markOf(request);
    if (!logoutToken) return isFirst || isMarked() ? this.#post(scope, {}) : 'none';
    const ended = await this.#post(scope, { logoutToken });
    if (!ended || !this.#session.inCookies || !isMarked()) return ended;
    // The server left the mark, so the cookies were another session's than the one that we had stored.
    const second = await this.#post(scope, {});
    return second === 'none' ? ended : second;
  }

  /** @param {string} scope @param {object} body @param {Record<string, string>} [headers] @returns {Promise<Ended>} */
  async #post(scope, body, headers) {
    const route = scope === 'device' ? 'logout?scope=device' : 'logout';
    const response = await this.#api.post(route, body, headers, DEADLINE).catch(() => null);
    return response?.status === 204 ? (response.headers.get('curfew-ended') ?? 'none') : null;
  }

  /** @param {Request & Partial<Outcome>} request @param {Ended} ended */
  #settle({ id, scope, providerRemains }, ended) {
    if (ended) this.#ledger.removePending(id);
    const settled = { id, confirmed: ended === 'all' || ended === scope, pending: !ended, providerRemains };
    this.#hear(settled);
    this.#tell({ settled });
  }

  /** @param {{id: string, confirmed: boolean, pending: boolean, providerRemains?: boolean}} news */
  #hear({ id, confirmed, pending, providerRemains }) {
    const own = this.#ledger.outcome();
    if (!own || own.id !== id) return;
    // A repeat finds nothing left to end, which takes nothing from an earlier answer.
    pending &&= own.pending;
    this.#ledger.setOutcome({
      ...own,
      confirmed: confirmed || own.confirmed,
      pending,
      providerRemains: providerRemains ?? own.providerRemains,
      logoutToken: pending ? own.logoutToken : undefined,
    });
    this.#stopFollowing();
  }

  /** @param {Outcome} outcome */
  #follow(outcome) {
    if (this.#leaving || !outcome.id || this.#ledger.outcome()?.id === outcome.id) return;
    this.#session.forgetHere(outcome.id);
    // A tab that was frozen can hear of it after the next sign-in.
    if (!this.#session.read()) {
      this.#ledger.setOutcome(outcome);
      clearTimeout(this.#following);
      this.#following = setTimeout(() => this.#stopFollowing(), PATIENCE);
    }
    this.#announce();
  }

  #stopFollowing() {
    if (this.#following === undefined) return;
    clearTimeout(this.#following);
    this.#following = undefined;
    this.#announce();
  }

  /** @returns {Promise<string | null | undefined>} Null if there is no such URL; undefined if we cannot tell. */
  #askForProvider() {
    const asked = this.#api.call('config?include=endSessionUrl', {}, DEADLINE).then(readJson);
    return asked.then(
      (config) => config.endSessionUrl ?? null,
      () => undefined,
    );
  }

  /** @template T @param {() => Promise<T>} work */
  #takeTurn(work) {
    return locked(`${this.#session.name}-sign-out`, PATIENCE, work);
  }

  /** A top-level navigation: a background request leaves the provider's session alive. @param {string} url */
  #go(url) {
    this.#ledger.carryOutcome();
    location.replace(url);
  }
}
