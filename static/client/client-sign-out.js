/**
 * Signing out. The browser forgets the user before anything is sent, keeps the request until the server
 * has answered it, and claims no more than that answer says.
 */

import { readJson } from './client-api.js';
import { dropRetryKey } from './client-refresh.js';
import { sessionIdOf } from './client-session.js';
import { channel, locked, parse } from './client-storage.js';

/** @typedef {import('./client-ledger.js').Request} Request */
/** @typedef {import('./client-ledger.js').Outcome} Outcome */
/** @typedef {string | null} Ended The server's `Curfew-Ended`, `lost` if it cannot be asked, or null if it did not answer. */

const DEADLINE = 3000;
/** For another tab that is waiting for the server. */
const PATIENCE = DEADLINE + 1000;
/** For learning whether the server is there at all. */
const PROBE = 1000;

const [FIRST_PAUSE, LONGEST_PAUSE] = [5000, 60000];

/** @type {import('./client.js').SignOutStatus} */
const UNANSWERED = { confirmed: false, pending: true, lost: false, providerRemains: false };

export class SignOuts {
  #api;
  #session;
  #ledger;
  #announce;
  #fire;
  #tell;
  #pause = FIRST_PAUSE;
  /** @type {number | undefined} */
  #nextRetry;
  /** @type {Promise<void> | undefined} */
  #leaving;
  /** Runs while this tab waits to hear how another tab's sign-out went. @type {number | undefined} */
  #following;
  /** The latest round of retries. @type {Promise<unknown>} */
  retrying = Promise.resolve();

  /**
   * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
   * @param {import('./client-ledger.js').Ledger} ledger @param {() => void} announce Fires `change`.
   * @param {(type: 'unreachable' | 'answered') => boolean} fire Gives false if the page cancels the event.
   */
  constructor(api, session, ledger, announce, fire) {
    this.#api = api;
    this.#session = session;
    this.#ledger = ledger;
    this.#announce = announce;
    this.#fire = fire;
    this.#tell = channel(`${session.name}-sign-out`, ({ begun, settled }) =>
      begun ? this.#follow(begun, true) : this.#hear(settled),
    );
    addEventListener('pageshow', ({ persisted }) => persisted && (this.#leaving = undefined));
  }

  get underWay() {
    return this.#leaving !== undefined || this.#following !== undefined;
  }

  /** @param {import('./client.js').Scope} scope @param {string} [also] */
  start(scope, also) {
    if (!this.#leaving) {
      this.#leaving = this.#leave(scope, also);
      this.#announce();
    }
    return this.#leaving;
  }

  /** Sends every sign-out that has had no answer. Tabs take turns, so that the first answer is the true one. */
  retry() {
    const resend = async (/** @type {Request} */ request) =>
      this.#settle(request, await this.#followUp(request, this.#send(request, true)));
    const round = () => {
      const requests = this.#unanswered();
      const leading = requests.filter(({ follows }) => !requests.some(({ id }) => id === follows));
      return Promise.all(leading.map(resend));
    };
    if (this.#unanswered().length) this.retrying = this.#takeTurn(round);
    return this.retrying;
  }

  /** Makes the trip to the provider for a tab that could not. @returns {Promise<boolean>} */
  async resume() {
    const trip = this.#ledger.outcome()?.trip;
    if (trip === 'own') this.#ledger.owesTrip = false;
    if (trip || !this.#ledger.owesTrip) return false;
    // That waits for the tab, if it is still there.
    await this.retrying;
    if (!this.#ledger.owesTrip) return false;
    const { endSessionUrl, sso } = (await this.#askForProvider()) ?? {};
    if (sso === undefined || this.#session.read()) return false;
    this.#ledger.owesTrip = false;
    const outcome = this.#ledger.outcome();
    if (outcome) this.#ledger.setOutcome({ ...outcome, providerRemains: sso && !endSessionUrl });
    if (endSessionUrl) this.#go(endSessionUrl);
    return Boolean(endSessionUrl);
  }

  /**
   * Storage can show the session gone before the other tab's message says why.
   * @param {StorageEvent} event @param {string | undefined} id The sign-in that this tab knows of.
   */
  observe({ key, newValue }, id) {
    /** @type {Request[]} */
    const requests = key === this.#ledger.pendingKey ? [parse(newValue) ?? []].flat() : [];
    const own = requests.find((request) => id && request?.id === id);
    if (own) this.#follow({ ...own, ...UNANSWERED });
  }

  /** @param {import('./client.js').Scope} wanted @param {string} [also] */
  async #leave(wanted, also) {
    const session = this.#session;
    const [stored, accessToken] = [session.read(), session.accessToken()];
    const known = stored ?? session.lapsed;
    // Pressed again before the last one was answered, it is that sign-out once more.
    const earlier = stored ? undefined : this.#ledger.pending().find(({ id }) => id === session.mark());
    const scope = earlier?.scope === 'all' ? 'all' : wanted;
    const { id = crypto.randomUUID(), logoutToken = accessToken ?? also } = stored ?? earlier ?? {};
    const request = { id, scope, logoutToken };
    this.#forget(request, { ...request, ...UNANSWERED });
    if (also && sessionIdOf(also) !== sessionIdOf(logoutToken))
      this.#ledger.addPending({ id: crypto.randomUUID(), scope, logoutToken: also, follows: id });
    this.#ledger.owesTrip = !known || Boolean(known.endSessionUrl);

    // With its own tokens, and not the logout token, it also clears sign-in attempts in bearer mode.
    const sent = accessToken
      ? this.#post(scope, { refreshToken: stored?.refreshToken }, { authorization: `Bearer ${accessToken}` })
      : this.#send(request, false);
    const asked = known ?? this.#askForProvider();
    const url = await this.#takeTurn(async () => {
      const [ended, provider] = await Promise.all([this.#followUp(request, sent), asked]);
      const url = provider?.endSessionUrl;
      // Where Curfew could not be reached, the provider may not be. The trip is owed until the tab is back.
      if (provider && (ended || !url)) this.#ledger.owesTrip = false;
      const trip = url && navigator.onLine ? 'own' : undefined;
      this.#settle(request, ended, { trip, providerRemains: !provider || (provider.sso && !url) });
      return url;
    });
    const isStranded = !url && this.#ledger.outcome()?.pending && !(await this.#askForProvider(PROBE));
    if (!isStranded || this.#fire('unreachable')) this.#go(url ?? `${this.#api.base}/login`);
  }

  /**
   * An app's host can hold another session than this one. Until both are answered, neither is confirmed.
   * @param {Request} request @param {Promise<Ended>} sent @returns {Promise<Ended>}
   */
  async #followUp({ id }, sent) {
    const furthers = this.#ledger.pending().filter(({ follows }) => follows === id);
    const ended = await sent;
    if (!ended) return null;
    for (const further of furthers) {
      if (!(await this.#send(further, true))) return null;
      this.#ledger.removePending(further.id);
    }
    return ended;
  }

  /** Nothing here waits, so closing the tab cannot come between. @param {Request} request @param {Outcome} outcome */
  #forget(request, outcome) {
    this.#session.setMark(request.id);
    this.#tell({ begun: outcome });
    this.#ledger.addPending(request);
    this.#session.forgetHere(request.id);
    this.#session.clear();
    dropRetryKey(this.#session.name);
    // There may be room in a better place now.
    this.#ledger.addPending(request);
    this.#ledger.setOutcome(outcome);
  }

  /** @returns {Request[]} */
  #unanswered() {
    const [requests, own, mark] = [this.#ledger.pending(), this.#ledger.outcome(), this.#session.mark()];
    const isKept = (/** @type {string} */ wanted) => requests.some(({ id }) => id === wanted);
    // The first release's client kept no more than this tab's outcome, and the mark `1`.
    const { id = '1', scope = 'all', logoutToken } = own ?? {};
    if (own?.pending && !isKept(id)) requests.push({ id, scope, logoutToken });
    if (mark && this.#session.inCookies && !isKept(mark)) requests.push({ id: mark, scope: 'device' });
    return requests;
  }

  /**
   * The cookies are sent by themselves only while the mark shows that nobody has signed in since.
   * @param {Request} request @param {boolean} retry
   * @returns {Promise<Ended>}
   */
  async #send({ id, scope, logoutToken }, retry) {
    const isMarked = () => this.#session.mark() === id;
    if (!logoutToken) return !retry || isMarked() ? this.#post(scope, { retry }) : 'lost';
    const ended = await this.#post(scope, { logoutToken, retry });
    if (!ended || !this.#session.inCookies || !isMarked()) return ended;
    // The server left the mark, so the cookies were another session's than the one that we had stored.
    const second = await this.#post(scope, { retry });
    return second === 'none' ? ended : second;
  }

  /** @param {string} scope @param {object} body @param {Record<string, string>} [headers] @returns {Promise<Ended>} */
  async #post(scope, body, headers) {
    const route = scope === 'device' ? 'logout?scope=device' : 'logout';
    const response = await this.#api.post(route, body, headers, DEADLINE).catch(() => null);
    return response?.status === 204 ? (response.headers.get('curfew-ended') ?? 'none') : null;
  }

  /** @param {Request} request @param {Ended} ended @param {Pick<Partial<Outcome>, 'trip' | 'providerRemains'>} [way] */
  #settle({ id, scope }, ended, way = {}) {
    if (ended) this.#ledger.removePending(id);
    else this.#retryLater();
    const confirmed = ended === 'all' || ended === scope;
    const settled = { id, confirmed, pending: !ended, lost: ended === 'lost', ...way };
    this.#hear(settled);
    this.#tell({ settled: { ...settled, ...(way.trip && { trip: 'other' }) } });
  }

  #retryLater() {
    if (this.#nextRetry) return;
    this.#nextRetry = setTimeout(() => {
      this.#nextRetry = undefined;
      this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE);
      this.retry();
    }, this.#pause);
  }

  /** @param {Partial<Outcome>} news */
  #hear(news) {
    const own = this.#ledger.outcome();
    if (!own || (own.id ?? '1') !== news.id) return;
    // A repeat finds nothing left to end, which takes nothing from an earlier answer.
    if (own.pending || news.confirmed) {
      this.#ledger.setOutcome({ ...own, ...news, ...(!news.pending && { logoutToken: undefined }) });
      if (!news.pending) this.#fire('answered');
    }
    this.#stopFollowing();
  }

  /** @param {Outcome} outcome @param {boolean} [isFresh] Whether it is certain to be news. */
  #follow(outcome, isFresh = false) {
    if (this.#leaving || !outcome.id || (this.#ledger.outcome()?.id === outcome.id && !isFresh)) return;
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

  /** @returns {Promise<{sso: boolean, endSessionUrl?: string} | null>} Null if the server does not say. */
  #askForProvider(deadline = DEADLINE) {
    return this.#api
      .call('config?include=endSessionUrl', {}, deadline)
      .then(readJson)
      .catch(() => null);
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
