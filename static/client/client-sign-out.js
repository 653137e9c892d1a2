/**
 * Signing out. The browser forgets the user before anything is sent, keeps the request until the server
 * has answered it, and claims no more than that answer says. This module feeds the reducer its events,
 * and carries out its effects.
 */

import { Outbox } from './client-outbox.js';
import { OutcomeStorage, decodeMessage, encodeMessage } from './client-outcome.js';
import { dropRetryKey } from './client-refresh.js';
import { DEADLINE, SignOutHttp } from './client-sign-out-http.js';
import { INITIAL, requestsToRetry } from './client-sign-out-record.js';
import { reduce } from './client-sign-out-reducer.js';
import { channel, withLock } from './client-storage.js';

/** @import { Scope } from './client.js' */
/** @import { Request } from './client-outbox.js' */
/** @import { Ended } from './client-sign-out-http.js' */
/** @import { SignOutRecord } from './client-sign-out-record.js' */
/** @import { Effect, SignOutEvent } from './client-sign-out-reducer.js' */

/** How long to wait for another tab, which is itself waiting for the server. */
const OTHER_TAB_TIMEOUT = DEADLINE + 1000;

export class SignOuts {
  #loginUrl;
  #session;
  #emit;
  #http;
  #outbox;
  #outcome;
  #broadcast;
  /** The reducer's last record. Its stored parts may be stale, so read it through `record`. */
  #last = INITIAL;
  /** @type {number | undefined} */
  #followTimer;
  /** What `start` gives, also for a second press. */
  #leaving = Promise.resolve();
  /** The latest round of retries. @type {Promise<unknown>} */
  retrying = Promise.resolve();

  /**
   * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
   * @param {(name: 'change' | 'unreachable' | 'answered') => boolean} emit Gives false if it is cancelled.
   */
  constructor(api, session, emit) {
    this.#loginUrl = `${api.base}/login`;
    this.#session = session;
    this.#emit = emit;
    this.#http = new SignOutHttp(api, session);
    this.#outbox = new Outbox(session.name);
    this.#outcome = new OutcomeStorage(session.name);
    this.#broadcast = channel(`${session.name}-sign-out`, (data) => {
      const message = decodeMessage(data);
      if (message?.type === 'started') this.dispatch({ type: 'startedElsewhere', request: message.request });
      else if (message) this.dispatch({ type: 'settledElsewhere', result: message.result });
    });
    addEventListener('pageshow', ({ persisted }) => persisted && this.dispatch({ type: 'pageRestored' }));
  }

  /** The record, with its stored parts read afresh, since other tabs change them. @returns {SignOutRecord} */
  get record() {
    return { ...this.#last, ...this.#outcome.load(), ...this.#outbox.load() };
  }

  get underWay() {
    return this.#last.role !== 'idle';
  }

  /**
   * Applies an event. Nothing here waits, so the tab cannot be closed between two effects.
   * @param {SignOutEvent} event
   */
  dispatch(event) {
    const transition = reduce(this.record, event);
    this.#last = transition.record;
    for (const effect of transition.effects) this.#perform(effect, transition.record);
    return transition;
  }

  /** @param {Scope} scope @param {string} [also] */
  start(scope, also) {
    if (this.#last.role !== 'leader') {
      this.#leaving = this.#leave(scope, also);
      this.#emit('change');
    }
    return this.#leaving;
  }

  /**
   * Sends each unanswered request again. It takes the lock, since only the first to arrive learns what it
   * ended.
   */
  retry() {
    const due = () => requestsToRetry(this.record, this.#session.inCookies ? this.#session.marker() : null);
    const resend = async (/** @type {Request} */ request) => {
      const ended = await this.#sendFollowUps(request, this.#http.send(request, true));
      this.dispatch({ type: 'resent', request, ended });
    };
    if (due().length) this.retrying = this.#withLock(() => Promise.all(due().map(resend)));
    return this.retrying;
  }

  /**
   * Goes to the provider's logout in place of a tab that could not.
   * @returns {Promise<boolean>} Whether it is leaving.
   */
  async resume() {
    const { record } = this.dispatch({ type: 'loginPageOpened' });
    if (record.providerLogoutTab || !record.owesProviderLogout) return false;
    // If that tab is still open, it holds the lock that the retries wait for.
    await this.retrying;
    if (!this.record.owesProviderLogout) return false;
    const provider = await this.#http.findProvider();
    const isSignedIn = Boolean(this.#session.read());
    const { effects } = this.dispatch({ type: 'providerFound', provider, isSignedIn });
    return effects.some(({ type }) => type === 'navigate');
  }

  /**
   * Looks for another tab's sign-out in a storage event, which can arrive before that tab's message.
   * @param {StorageEvent} event @param {string | undefined} id The sign-in that this tab knows of.
   */
  observe(event, id) {
    const request = this.#outbox.requestsIn(event).find((each) => each.id === id);
    if (request) this.dispatch({ type: 'seenInOutbox', request });
  }

  /** @param {Scope} scope @param {string} [also] */
  async #leave(scope, also) {
    const [session, accessToken] = [this.#session.read(), this.#session.accessToken()];
    const known = session ?? this.#session.lapsed;
    const { record } = this.dispatch({
      type: 'started',
      scope,
      also,
      session,
      accessToken,
      marker: this.#session.marker(),
      provider: known,
      freshIds: [crypto.randomUUID(), crypto.randomUUID()],
    });
    const request = /** @type {Request} */ (record.outbox.find(({ id }) => id === record.id));
    const sent = accessToken
      ? this.#http.sendWithTokens(request, accessToken, session?.refreshToken)
      : this.#http.send(request, false);
    const found = known ?? this.#http.findProvider();
    const url = await this.#withLock(async () => {
      const [ended, provider] = await Promise.all([this.#sendFollowUps(request, sent), found]);
      this.dispatch({ type: 'sent', request, ended, provider, isOnline: navigator.onLine });
      return provider?.endSessionUrl;
    });
    const isStranded = !url && this.record.state === 'pending' && !(await this.#http.isReachable());
    if (!isStranded || this.#emit('unreachable')) this.#navigate(url ?? this.#loginUrl);
  }

  /**
   * Waits for a request's answer, and then sends its follow-ups, which end the session that an app's host held.
   * @param {Request} request @param {Promise<Ended>} sent @returns {Promise<Ended>} Null unless all are answered.
   */
  async #sendFollowUps({ id }, sent) {
    const followUps = this.record.outbox.filter(({ follows }) => follows === id);
    const ended = await sent;
    if (!ended) return null;
    for (const followUp of followUps) {
      if (!(await this.#http.send(followUp, true))) return null;
      this.dispatch({ type: 'followUpAnswered', id: followUp.id });
    }
    return ended;
  }

  /** @param {Effect} effect @param {SignOutRecord} record @returns {unknown} */
  #perform(effect, record) {
    const session = this.#session;
    switch (effect.type) {
      case 'saveOutcome':
        return this.#outcome.save(record);
      case 'saveOutbox':
        return this.#outbox.saveRequests(record.outbox);
      case 'saveProviderLogout':
        return this.#outbox.saveProviderLogout(record.owesProviderLogout);
      case 'setMarker':
        return session.setMarker(effect.id);
      case 'forgetSession':
        session.forgetInThisTab(effect.id);
        session.clear();
        return dropRetryKey(session.name);
      case 'forgetInThisTab': {
        const { request } = effect;
        session.forgetInThisTab(request.id);
        return this.dispatch({ type: 'forgottenInThisTab', request, isSignedIn: Boolean(session.read()) });
      }
      case 'broadcast':
        return this.#broadcast(encodeMessage(effect.message));
      case 'emit':
        return this.#emit(effect.name);
      case 'scheduleRetry':
        return setTimeout(() => this.dispatch({ type: 'retryDue' }), effect.delay);
      case 'retry':
        return this.retry();
      case 'startFollowTimer':
        clearTimeout(this.#followTimer);
        this.#followTimer = setTimeout(() => this.dispatch({ type: 'followTimedOut' }), OTHER_TAB_TIMEOUT);
        return;
      case 'stopFollowTimer':
        return clearTimeout(this.#followTimer);
      case 'navigate':
        return this.#navigate(effect.url);
    }
  }

  /** @template T @param {() => Promise<T>} work */
  #withLock(work) {
    return withLock(`${this.#session.name}-sign-out`, OTHER_TAB_TIMEOUT, work);
  }

  /**
   * Leaves by a top-level navigation, since a background request would not end the provider's session.
   * @param {string} url
   */
  #navigate(url) {
    this.#outcome.carryOver();
    location.replace(url);
  }
}
