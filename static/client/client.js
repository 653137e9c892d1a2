/**
 * Curfew's browser client: sign in, call your API, and sign out for real.
 * @module
 */

import { Api, CurfewError, DEADLINE, reach, readJson } from './client-api.js';
import { proofForSignIn, skewOf } from './client-device.js';
import { Refresher, dropRetryKey } from './client-refresh.js';
import { Session, sessionIdOf } from './client-session.js';
import { isConfirmed, statusOf } from './client-sign-out-record.js';
import { SignOuts } from './client-sign-out.js';
import { FallbackStorage, MEMORY, TAB } from './client-storage.js';
import { watch } from './client-watch.js';

export { CurfewError };

/**
 * @typedef {object} User
 * @property {string} subject
 * @property {string} username
 * @property {string | null} name
 * @property {string | null} email
 * @property {string[]} roles
 * @property {'local' | 'oidc'} provider
 * @property {string} sessionId
 */

/**
 * @typedef {object} Options
 * @property {string} [baseUrl] Curfew's `public_url`. Default: where this module was served from,
 *   or else the root of the page's origin.
 * @property {string[]} [allowedOrigins] Other origins that `fetch` may send the token to.
 * @property {string} [appName] With `cookies`, it saves asking the server.
 * @property {boolean} [cookies] Whether `session_mode` is `cookie`.
 */

/**
 * @typedef {object} SignOutStatus
 * @property {boolean} confirmed Whether the server said that it ended what was asked for.
 * @property {boolean} pending Whether the server has yet to answer.
 * @property {boolean} lost Whether it had no answer and cannot be sent again. With none of these three,
 *   the session had ended already, so other devices may still be signed in.
 * @property {boolean} providerRemains Whether the provider's own session could not be ended.
 * @property {Scope} [scope] What was asked for.
 */

/** @typedef {'all' | 'device'} Scope */

/** The longest return path that the server keeps. */
const MAX_RETURN_TO = 1500;

const thisTab = new FallbackStorage(TAB, MEMORY);

/**
 * @param {Options} [options]
 * @returns {Promise<Client>}
 */
export async function createClient(options = {}) {
  const servedFrom = new URL(import.meta.url).pathname.match(/^(.*)\/curfew\/client\.js$/)?.[1];
  const api = new Api(
    new URL(options.baseUrl ?? `${servedFrom ?? ''}/`, location.href).href.replace(/\/+$/, ''),
  );
  const known = options.appName !== undefined && options.cookies !== undefined;
  const config = known ? options : await readJson(await api.call('config'));
  return new Client(
    api,
    new Session(config.appName, api.base, Boolean(config.cookies)),
    options.allowedOrigins ?? [],
  );
}

/**
 * Fires `change` when someone signs in or out, in this tab or another, and when a visible tab finds that
 * its session has been ended from elsewhere. Fires `unreachable` when a sign-out
 * is about to go to a `/login` that may not load; cancel it to stay. Fires `answered` when this tab's
 * sign-out stops being pending.
 */
class Client extends EventTarget {
  #api;
  #session;
  #origins;
  #signOuts;
  #refresher;
  /** The sign-in that this tab last knew of. */
  #id;

  /** @param {Api} api @param {Session} session @param {string[]} origins */
  constructor(api, session, origins) {
    super();
    this.#api = api;
    this.#session = session;
    this.#origins = [api.base, ...origins].map((url) => new URL(url).origin);
    this.#id = session.read()?.id;
    this.#signOuts = new SignOuts(api, session, (name) => this.#emit(name));
    this.#refresher = new Refresher(
      api,
      session,
      () => this.signingOut,
      () => this.#emitIfChanged(),
    );
    addEventListener('storage', (event) => {
      this.#signOuts.observe(event, this.#id);
      this.#emitIfChanged();
    });
    // A page in the back-forward cache hears no storage events.
    addEventListener('pageshow', ({ persisted }) => persisted && this.#emitIfChanged());
    watch(api, session, () => {
      session.lapse();
      this.#emitIfChanged();
    });
    addEventListener('online', () => this.#signOuts.retry());
    this.#signOuts.retry();
  }

  /** True during a sign-out. Start no navigation then: it would cancel the provider's logout. */
  get signingOut() {
    return this.#signOuts.underWay;
  }

  /** Asks the server who is signed in. @returns {Promise<User | null>} */
  async user() {
    const session = this.#session;
    if (!session.inCookies && !session.accessToken() && !session.read()) return null;
    try {
      const response = await reach(
        this.fetch(this.#api.url('me'), { signal: AbortSignal.timeout(DEADLINE) }),
      );
      if (response.status === 401 || this.signingOut) return null;
      const user = await readJson(response);
      // Cookies can outlive storage. A refresh stores the provider's logout URL again, for a later sign-out.
      const stored = session.read();
      if (session.inCookies && sessionIdOf(stored?.logoutToken) !== user.sessionId) {
        await this.#refresher.refresh(stored).catch(() => false);
      }
      return this.signingOut ? null : user;
    } catch (error) {
      // Leaving for the provider cuts off whatever the page is still asking.
      if (this.signingOut) return null;
      throw error;
    }
  }

  /** Goes to the provider. @param {{returnTo?: string}} [options] @returns {Promise<void>} */
  async signIn({ returnTo } = {}) {
    await this.#signOuts.retry();
    const [url, key] = [new URL(this.#api.url('oidc/login')), `${this.#session.name}:return_to`];
    thisTab.remove(key);
    if (returnTo && encodeURI(returnTo).length > MAX_RETURN_TO) {
      thisTab.put({ [key]: returnTo });
    } else if (returnTo) {
      url.searchParams.set('return_to', returnTo);
    }
    location.assign(url);
  }

  /** Call it on the page at `/oidc/callback`. @returns {Promise<{returnTo: string}>} */
  async finishSignIn() {
    const parameters = Object.fromEntries(new URLSearchParams(location.search));
    history.replaceState(history.state, '', location.pathname);
    await this.#signOuts.retrying;
    let returnTo = this.returnPath();
    try {
      const tokens = await this.#postSignIn('oidc/callback', { state: '', ...parameters });
      await this.#begin(tokens, true);
      returnTo = tokens.returnTo;
    } catch (error) {
      // Back or Forward has led to a sign-in that is finished already.
      const isSpent = error instanceof CurfewError && error.code === 'invalid_state';
      if (!isSpent || !(await this.user().catch(() => null))) throw error;
    }
    const key = `${this.#session.name}:return_to`;
    const kept = thisTab.get(key);
    thisTab.remove(key);
    return { returnTo: kept ? this.returnPath(kept) : returnTo };
  }

  /** @param {string} username @param {string} password @returns {Promise<void>} */
  async signInWithPassword(username, password) {
    await this.#signOuts.retry();
    await this.#begin(await this.#postSignIn('login', { username, password }), false);
  }

  /**
   * Makes an untrusted `return_to` safe to go to, by the server's rule.
   * @param {string | null} [wanted]
   * @returns {string}
   */
  returnPath(wanted) {
    const home = new URL(`${this.#api.base}/`);
    try {
      const isPath = wanted?.startsWith('/');
      const url = new URL(wanted ?? '', isPath ? home : undefined);
      if (!url.href.startsWith(`${home.origin}/`) || url.pathname.startsWith('//')) return home.pathname;
      const prefix =
        isPath && !`${url.pathname}/`.startsWith(home.pathname) ? home.pathname.slice(0, -1) : '';
      return prefix + url.pathname + url.search + url.hash;
    } catch {
      return home.pathname;
    }
  }

  /**
   * Like `fetch`, but adds the token for our own origin and `allowedOrigins`, and refreshes it.
   * @param {RequestInfo | URL} input
   * @param {RequestInit} [init]
   * @returns {Promise<Response>}
   */
  async fetch(input, init) {
    const request = new Request(input, init);
    if (!this.#origins.includes(new URL(request.url).origin)) return fetch(request);
    /** @param {Request} copy */
    const send = (copy) => {
      const token = this.#session.accessToken();
      if (token) copy.headers.set('authorization', `Bearer ${token}`);
      return fetch(copy);
    };
    let before = this.#session.read();
    if (before && before.renewAt < Date.now()) {
      // If this fails, the token may well have some time left.
      await this.#refresher.refresh(before).catch(() => false);
      before = this.#session.read();
    }
    const response = await send(request.clone());
    if (response.status !== 401 || !(await this.#refresher.refresh(before))) return response;
    // Someone else may have signed in meanwhile, and the request was not meant for them.
    return !before || before.id === this.#session.read()?.id ? send(request) : response;
  }

  /**
   * Ends the session, on every device unless `scope` is `device`, and leaves for the provider.
   * @param {{scope?: Scope, also?: string}} [options] `also` is the `logoutToken` of a further session to end.
   * @returns {Promise<void>}
   */
  signOut({ scope = 'all', also } = {}) {
    return this.#signOuts.start(scope === 'device' ? scope : 'all', also);
  }

  /** How this tab's last sign-out went, until it is dismissed. @returns {SignOutStatus | null} */
  signOutStatus() {
    return statusOf(this.#signOuts.record, this.#session.read());
  }

  /** Repeats a sign-out that had no answer. @returns {Promise<boolean>} Whether it is now confirmed. */
  async retrySignOut() {
    await this.#signOuts.retry();
    return isConfirmed(this.#signOuts.record);
  }

  /**
   * Call it on the login page. If a tab was closed or offline while it signed out, this one goes through
   * the provider in its place, and comes back to `/login`.
   * @returns {Promise<boolean>} Whether it is leaving.
   */
  resumeSignOut() {
    return this.#signOuts.resume();
  }

  /** Makes `signOutStatus` null. A sign-out that had no answer is still sent again. */
  dismissSignOut() {
    this.#signOuts.dispatch({ type: 'dismissed' });
  }

  /**
   * Sends a sign-in, with a device proof if one is wanted. In cookie mode the browser binds the session itself.
   * @param {string} route @param {object} body
   */
  async #postSignIn(route, body) {
    const config = this.#session.inCookies ? null : await this.#api.call('config');
    const binds = config && (await readJson(config)).deviceBinding;
    const proof = binds ? await proofForSignIn(this.#session.name, this.#api.url(route), skewOf(config)) : {};
    return readJson(await this.#api.post(route, body, proof));
  }

  /** @param {import('./client-session.js').Tokens} tokens @param {boolean} sso */
  async #begin(tokens, sso) {
    const session = this.#session;
    this.#signOuts.dispatch({ type: 'signedIn' });
    dropRetryKey(session.name);
    if (session.keep(tokens, crypto.randomUUID(), sso) === 'page' && !session.inCookies) {
      session.clear();
      await this.#api.post('logout?scope=device', { logoutToken: tokens.logoutToken }).catch(() => null);
      const why = 'This browser will not let the site store your session. Allow site data, or clear some.';
      throw new CurfewError('storage', why, 0);
    }
    this.#emitIfChanged();
  }

  #emitIfChanged() {
    if (this.#session.read()?.id !== this.#id) this.#emit('change');
  }

  /**
   * @param {'change' | 'unreachable' | 'answered'} name
   * @returns {boolean} False if the page cancels the event.
   */
  #emit(name) {
    if (name === 'change') this.#id = this.#session.read()?.id;
    return this.dispatchEvent(new Event(name, { cancelable: name === 'unreachable' }));
  }
}
