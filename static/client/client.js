/**
 * Curfew's browser client: sign in, call your API, and sign out for real.
 * @module
 */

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
 * @property {boolean} confirmed Whether the server said that the session is over.
 * @property {boolean} providerRemains Whether the provider has no way to end its own session.
 */

/** @typedef {'all' | 'device'} Scope */

/**
 * What is kept beside the access token.
 * @typedef {object} Stored
 * @property {string} id Changes with each sign-in.
 * @property {boolean} sso
 * @property {number} renewAt
 * @property {string | null} endSessionUrl
 * @property {string} [refreshToken]
 * @property {string} [logoutToken]
 */

/** @typedef {SignOutStatus & {scope?: Scope, logoutToken?: string}} Outcome */

const SIGN_OUT_DEADLINE = 3000;
const DEADLINE = 15000;
/** The server keeps no longer return path. */
const MAX_RETURN_TO = 1500;

/** A refusal from Curfew. `code` is the API's `error`, or `network`. */
export class CurfewError extends Error {
  /** @param {string} code @param {string} message @param {number} status */
  constructor(code, message, status) {
    super(message);
    this.name = 'CurfewError';
    this.code = code;
    this.status = status;
  }
}

/**
 * @param {Options} [options]
 * @returns {Promise<Client>}
 */
export async function createClient(options = {}) {
  const servedFrom = new URL(import.meta.url).pathname.match(/^(.*)\/curfew\/client\.js$/)?.[1];
  const base = new URL(options.baseUrl ?? `${servedFrom ?? ''}/`, location.href).href.replace(/\/+$/, '');
  const known = options.appName !== undefined && options.cookies !== undefined;
  const config = known ? options : await readJson(await call(`${base}/api/v1/auth/config`));
  return new Client(base, config.appName, Boolean(config.cookies), options.allowedOrigins ?? []);
}

/** Fires `change` when someone signs in or out, in this tab or another. */
class Client extends EventTarget {
  #base;
  #name;
  #cookies;
  #origins;
  /** The sign-in that this tab last knew of. */
  #id;
  /** @type {Promise<void> | undefined} */
  #signingOut;
  /** @type {Promise<boolean> | undefined} */
  #refreshing;

  /** @param {string} base @param {string} name @param {boolean} cookies @param {string[]} origins */
  constructor(base, name, cookies, origins) {
    super();
    this.#base = base;
    this.#name = name;
    this.#cookies = cookies;
    this.#origins = [base, ...origins].map((url) => new URL(url).origin);
    this.#id = this.#stored()?.id;
    addEventListener('storage', ({ key, newValue }) => {
      if (key === `${name}-signed-out` && newValue) {
        this.#markSignedOut(JSON.parse(newValue));
        this.#notice(true);
      } else {
        this.#notice();
      }
    });
    // A page in the back-forward cache hears no storage events.
    addEventListener('pageshow', ({ persisted }) => {
      if (!persisted) return;
      this.#signingOut = undefined;
      this.#notice();
    });
  }

  /** True while this tab is on its way out. Start no navigation then: it would cancel the trip. */
  get signingOut() {
    return this.#signingOut !== undefined;
  }

  /** Asks the server who is signed in. @returns {Promise<User | null>} */
  async user() {
    if (!this.#cookies && !this.#accessToken() && !this.#stored()) return null;
    try {
      const response = await reach(this.fetch(this.#api('me'), { signal: AbortSignal.timeout(DEADLINE) }));
      return response.status === 401 || this.signingOut ? null : await readJson(response);
    } catch (error) {
      // Leaving for the provider cuts off whatever the page is still asking.
      if (this.signingOut) return null;
      throw error;
    }
  }

  /** Goes to the provider. @param {{returnTo?: string}} [options] */
  signIn({ returnTo } = {}) {
    const url = new URL(this.#api('oidc/login'));
    sessionStorage.removeItem(`${this.#name}:return_to`);
    if (returnTo && encodeURI(returnTo).length > MAX_RETURN_TO) {
      sessionStorage.setItem(`${this.#name}:return_to`, returnTo);
    } else if (returnTo) {
      url.searchParams.set('return_to', returnTo);
    }
    location.assign(url);
  }

  /** Call it on the page at `/oidc/callback`. @returns {Promise<{returnTo: string}>} */
  async finishSignIn() {
    const parameters = Object.fromEntries(new URLSearchParams(location.search));
    history.replaceState(history.state, '', location.pathname);
    const tokens = await readJson(await this.#post('oidc/callback', { state: '', ...parameters }));
    this.#begin(tokens, true);
    const kept = sessionStorage.getItem(`${this.#name}:return_to`);
    sessionStorage.removeItem(`${this.#name}:return_to`);
    return { returnTo: kept ? this.returnPath(kept) : tokens.returnTo };
  }

  /** @param {string} username @param {string} password @returns {Promise<void>} */
  async signInWithPassword(username, password) {
    this.#begin(await readJson(await this.#post('login', { username, password })), false);
  }

  /**
   * Makes an untrusted `return_to` safe to go to, by the server's rule.
   * @param {string | null} [wanted]
   * @returns {string}
   */
  returnPath(wanted) {
    const home = new URL(`${this.#base}/`);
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
      const token = this.#accessToken();
      if (token) copy.headers.set('authorization', `Bearer ${token}`);
      return fetch(copy);
    };
    let before = this.#stored();
    if (before && before.renewAt < Date.now()) {
      // If this fails, the token may well have some time left.
      await this.#refresh(before).catch(() => false);
      before = this.#stored();
    }
    const response = await send(request.clone());
    if (response.status !== 401 || !(await this.#refresh(before))) return response;
    // Someone else may have signed in meanwhile, and the request was not meant for them.
    return !before || before.id === this.#stored()?.id ? send(request) : response;
  }

  /**
   * Ends the session, on every device unless `scope` is `device`, and leaves for the provider.
   * @param {{scope?: Scope}} [options]
   * @returns {Promise<void>}
   */
  signOut({ scope = 'all' } = {}) {
    return (this.#signingOut ??= this.#leave(scope));
  }

  /** How this tab's last sign-out went, until it is dismissed. @returns {SignOutStatus | null} */
  signOutStatus() {
    if (sessionStorage.getItem(`${this.#name}:signed_out`) !== '1') return null;
    const { confirmed = true, providerRemains = false } = this.#outcome() ?? {};
    return { confirmed, providerRemains };
  }

  /** Repeats a sign-out that was not confirmed. @returns {Promise<boolean>} Whether it now is. */
  async retrySignOut() {
    const outcome = this.#outcome();
    if (!outcome || outcome.confirmed) return true;
    if (!(await this.#postSignOut(outcome.scope, { logoutToken: outcome.logoutToken }))) return false;
    this.#markSignedOut({ confirmed: true, providerRemains: outcome.providerRemains });
    return true;
  }

  /** Forgets the last sign-out, so that `signOutStatus` is null. */
  dismissSignOut() {
    sessionStorage.removeItem(`${this.#name}:signed_out`);
    sessionStorage.removeItem(`${this.#name}:sign_out`);
  }

  /** @param {Scope} scope */
  async #leave(scope) {
    // Cookies can outlive storage, and then only the server knows the way to the provider.
    if (this.#cookies && !this.#stored()) await this.#renew(null, SIGN_OUT_DEADLINE).catch(() => false);
    const { refreshToken, logoutToken, endSessionUrl, sso } = this.#stored() ?? {};
    const confirmed = await this.#postSignOut(scope, { refreshToken }, this.#accessToken());
    /** @type {Outcome} */
    const outcome = { confirmed, providerRemains: Boolean(sso && !endSessionUrl) };
    if (!confirmed) {
      Object.assign(outcome, { scope, logoutToken });
      // Script cannot delete HttpOnly cookies. This one tells the server to disregard them.
      const name = `${this.#name.replace(/[^\w.-]/gu, '_')}-signing-out`;
      document.cookie = `${name}=1; path=${new URL(this.#base).pathname}; max-age=34560000; samesite=lax`;
    }
    // Other tabs hear this first, so they know why the session vanishes.
    localStorage.setItem(`${this.#name}-signed-out`, JSON.stringify(outcome));
    this.#clear();
    localStorage.removeItem(`${this.#name}-signed-out`);
    this.#markSignedOut(outcome);
    this.#notice(true);
    // A top-level navigation: a background request leaves the provider's session alive.
    location.replace(endSessionUrl ?? `${this.#base}/login`);
  }

  /** @param {Scope | undefined} scope @param {object} body @param {string | null} [token] */
  async #postSignOut(scope, body, token) {
    const route = scope === 'device' ? 'logout?scope=device' : 'logout';
    const response = await this.#post(route, body, SIGN_OUT_DEADLINE, token).catch(() => null);
    return response?.status === 204;
  }

  /**
   * One refresh at a time for all tabs, since a refresh token works once.
   * @param {Stored | null} seen What the caller went by.
   * @returns {Promise<boolean>} Whether there is now something newer to try.
   */
  #refresh(seen) {
    const renew = async () => !this.signingOut && this.#renew(seen, DEADLINE);
    const locked = async () =>
      navigator.locks ? navigator.locks.request(`${this.#name}-refresh`, renew) : renew();
    return (this.#refreshing ??= locked().finally(() => (this.#refreshing = undefined)));
  }

  /** @param {Stored | null} seen @param {number} deadline */
  async #renew(seen, deadline) {
    const before = this.#stored();
    if (before?.renewAt !== seen?.renewAt) return before !== null;
    const response = await this.#post('refresh', { refreshToken: before?.refreshToken }, deadline);
    const tokens = response.status === 401 ? null : await readJson(response);
    // A sign-out or sign-in came first, and must not be undone.
    if (this.#stored()?.id !== before?.id) return false;
    if (tokens) {
      this.#keep(tokens, before?.id ?? crypto.randomUUID(), before?.sso ?? Boolean(tokens.endSessionUrl));
    } else if (!this.signingOut) {
      this.#clear();
    }
    this.#notice();
    return tokens !== null;
  }

  /** @param {any} tokens @param {boolean} sso */
  #begin(tokens, sso) {
    this.dismissSignOut();
    this.#keep(tokens, crypto.randomUUID(), sso);
    this.#notice();
  }

  /** @param {any} tokens @param {string} id @param {boolean} sso */
  #keep({ accessToken, refreshToken, logoutToken, endSessionUrl, expiresIn }, id, sso) {
    /** @type {Stored} */
    const stored = {
      id,
      sso,
      renewAt: Date.now() + expiresIn * 900,
      endSessionUrl,
      refreshToken,
      logoutToken,
    };
    if (accessToken) localStorage.setItem(`${this.#name}-access-token`, accessToken);
    localStorage.setItem(`${this.#name}-session`, JSON.stringify(stored));
  }

  #clear() {
    localStorage.removeItem(`${this.#name}-session`);
    localStorage.removeItem(`${this.#name}-access-token`);
  }

  /** @param {Outcome} outcome */
  #markSignedOut(outcome) {
    sessionStorage.setItem(`${this.#name}:signed_out`, '1');
    sessionStorage.setItem(`${this.#name}:sign_out`, JSON.stringify(outcome));
  }

  #notice(always = false) {
    const id = this.#stored()?.id;
    if (id === this.#id && !always) return;
    this.#id = id;
    this.dispatchEvent(new Event('change'));
  }

  #accessToken() {
    return this.#cookies ? null : localStorage.getItem(`${this.#name}-access-token`);
  }

  /** @returns {Stored | null} */
  #stored() {
    return parse(localStorage.getItem(`${this.#name}-session`));
  }

  /** @returns {Outcome | null} */
  #outcome() {
    return parse(sessionStorage.getItem(`${this.#name}:sign_out`));
  }

  /** @param {string} route */
  #api(route) {
    return `${this.#base}/api/v1/auth/${route}`;
  }

  /** @param {string} route @param {object} body @param {string | null} [token] */
  #post(route, body, deadline = DEADLINE, token = null) {
    const headers = {
      'content-type': 'application/json',
      ...(token && { authorization: `Bearer ${token}` }),
    };
    // With `keepalive`, closing the tab cannot lose a sign-out.
    const init = {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
      keepalive: route.startsWith('logout'),
    };
    return call(this.#api(route), init, deadline);
  }
}

/** @param {string | null} text */
function parse(text) {
  try {
    return JSON.parse(text ?? 'null');
  } catch {
    return null;
  }
}

/** @param {string} url @param {RequestInit} [init] */
function call(url, init, deadline = DEADLINE) {
  return reach(fetch(url, { ...init, signal: AbortSignal.timeout(deadline) }));
}

/** @param {Promise<Response>} sent */
function reach(sent) {
  return sent.catch((error) => {
    if (error instanceof CurfewError) throw error;
    throw new CurfewError('network', 'The server could not be reached. Check your connection.', 0);
  });
}

/** @param {Response} response @returns {Promise<any>} */
async function readJson(response) {
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const message = body?.error_description ?? `The server answered with status ${response.status}.`;
  throw new CurfewError(body?.error ?? 'network', message, response.status);
}
