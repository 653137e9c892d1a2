// npm's oidc-provider, set up as Logto sets it up. `tamper` changes one thing in its answers.

import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { CompactSign, decodeJwt, decodeProtectedHeader } from 'jose';
import Provider from 'oidc-provider';
import { send } from '../support/http.js';
import { serve } from '../support/process.js';
import { loginPage } from './login-page.js';

const ACCOUNTS = {
  alice: {
    name: 'Alice Liddell',
    username: 'alice',
    email: 'alice@example.test',
    email_verified: true,
    roles: ['admin'],
  },
  bob: { name: 'Bob Cratchit', username: 'bob', email: 'bob@example.test', email_verified: true, roles: [] },
};

const KEY_TYPES = {
  ES256: ['ec', { namedCurve: 'P-256' }],
  ES384: ['ec', { namedCurve: 'P-384' }],
  ES512: ['ec', { namedCurve: 'P-521' }],
  EdDSA: ['ed25519'],
};

export function newKey(alg = 'ES384', { kid = randomUUID(), bits = 2048 } = {}) {
  const { privateKey, publicKey } = generateKeyPairSync(
    ...(KEY_TYPES[alg] ?? ['rsa', { modulusLength: bits }]),
  );
  const jwk = (key) => ({ ...key.export({ format: 'jwk' }), kid, use: 'sig' });
  return { alg, kid, privateKey, privateJwk: jwk(privateKey), jwk: jwk(publicKey) };
}

/** `header` and `claims` may hold `undefined`, which leaves a member out. */
export function sign(key, header, claims) {
  const encode = (value) => Buffer.from(JSON.stringify(value));
  if (header.alg === 'none')
    return `${encode(header).toString('base64url')}.${encode(claims).toString('base64url')}.`;
  return new CompactSign(encode(claims))
    .setProtectedHeader({ alg: key.alg, kid: key.kid, ...header })
    .sign(key.privateKey);
}

export async function startProvider({
  port,
  path = '/oidc',
  slash = '',
  key = newKey(),
  password = 'pw',
  client = {},
  config = {},
} = {}) {
  const idp = new LocalProvider({ path, password, client, config, keys: [key] });
  Object.assign(idp, await serve((request, response) => idp.handle(request, response), port));
  idp.issuer = idp.origin + path + slash;
  return idp;
}

class LocalProvider {
  issuer = '';
  accounts = structuredClone(ACCOUNTS);
  clients = [];
  givesRefreshTokens = true;
  /** The path of each request, below the issuer. */
  requests = [];
  /** `discovery`, `jwks`, `token` and `userinfo` map an answer; `idToken` is {header, claims, key}; `intercept` may answer. */
  tamper = {};
  #cookieKey = randomUUID();
  #stored = new Map();
  #current;

  constructor(fields) {
    Object.assign(this, fields);
  }

  /** Registers a tenant, and returns its settings. */
  register(url, overrides = {}) {
    const client = {
      client_id: `client-${this.clients.length}`,
      client_secret: `${randomUUID()} +:%/`,
      redirect_uris: [`${url}/oidc/callback`],
      post_logout_redirect_uris: [`${url}/login`],
      backchannel_logout_uri: `${url}/api/v1/auth/oidc/backchannel-logout`,
      backchannel_logout_session_required: true,
      ...this.client,
      ...overrides,
    };
    this.clients.push(client);
    this.#current = undefined;
    return {
      oidc_issuer: this.issuer,
      oidc_client_id: client.client_id,
      oidc_client_secret: client.client_secret ?? '',
    };
  }

  /** The first key signs. */
  useKeys(...keys) {
    this.keys = keys;
    this.#current = undefined;
  }

  /** As an admin would, and with no notice to any client. */
  endSessionsOf(sub) {
    for (const [name, payload] of this.#stored)
      if (name.startsWith('Session:') && payload.accountId === sub) this.#stored.delete(name);
  }

  /** Every refresh token that it has given. */
  refreshTokens() {
    const names = [...this.#stored.keys()];
    return names.filter((name) => name.startsWith('RefreshToken:')).map((name) => name.split(':')[1]);
  }

  count(route) {
    return this.requests.filter((path) => path.endsWith(route)).length;
  }

  /** Follows an authorization URL as a browser would, and returns the callback's parameters. */
  async authorize(url, sub, jar) {
    this.askedForCredentials = false;
    while (url.startsWith(this.origin)) {
      let answer = await send(url, { jar });
      if (answer.status === 200) {
        this.askedForCredentials = true;
        answer = await send(url, { jar, form: { login: sub, password: this.password } });
      }
      if (!answer.headers.location) throw new Error(`the provider answered ${answer.status}: ${answer.text}`);
      url = new URL(answer.headers.location, url).href;
    }
    return Object.fromEntries(new URL(url).searchParams);
  }

  /** Signs out at the provider as a browser would, and returns where it leads. */
  async endSession(url, jar) {
    const page = await send(url, { jar });
    if (page.status !== 200) throw new Error(`the provider answered ${page.status}: ${page.text}`);
    const [action, xsrf] = [/action="([^"]+)"/, /name="xsrf" value="([^"]+)"/].map(
      (pattern) => page.text.match(pattern)[1],
    );
    return (await send(action, { jar, form: { xsrf, logout: 'yes' } })).headers.location;
  }

  async handle(request, response) {
    const route = request.url.split('?')[0].replace(this.path, '');
    this.requests.push(route);
    if (this.tamper.intercept?.(route, response, request)) return;
    const provider = (this.#current ??= this.#build());
    if (route.startsWith('/interaction/'))
      return this.#interact(provider, request, response).catch((error) =>
        response.writeHead(400).end(error.message),
      );
    if (!request.url.startsWith(`${this.path}/`)) return response.writeHead(404).end();
    [request.originalUrl, request.url] = [request.url, request.url.slice(this.path.length)];
    return provider.callback()(request, response);
  }

  async #interact(provider, request, response) {
    await provider.interactionDetails(request, response);
    const form = new URLSearchParams(await text(request));
    const accountId = form.get('login');
    if (form.has('cancel'))
      return provider.interactionFinished(request, response, {
        error: 'access_denied',
        error_description: 'You cancelled',
      });
    if (Object.hasOwn(this.accounts, accountId) && form.get('password') === this.password) {
      return provider.interactionFinished(request, response, { login: { accountId } });
    }
    response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8' })
      .end(loginPage(request.method === 'POST'));
  }

  #build() {
    const [{ alg }] = this.keys;
    const provider = new Provider(this.issuer, {
      adapter: (model) => this.#adapter(model),
      clients: this.clients,
      clientDefaults: {
        id_token_signed_response_alg: alg,
        grant_types: ['authorization_code', 'refresh_token'],
        response_types: ['code'],
      },
      enabledJWA: { idTokenSigningAlgValues: [alg] },
      jwks: { keys: this.keys.map((key) => key.privateJwk) },
      cookies: { keys: [this.#cookieKey] },
      claims: {
        openid: ['sub'],
        profile: ['name', 'username'],
        email: ['email', 'email_verified'],
        roles: ['roles'],
      },
      conformIdTokenClaims: false,
      ttl: {
        ...Object.fromEntries(['AccessToken', 'IdToken', 'Interaction'].map((model) => [model, 3600])),
        ...Object.fromEntries(['Grant', 'RefreshToken', 'Session'].map((model) => [model, 14 * 86400])),
      },
      // With no `offline_access`, so that it ends with the provider's session.
      issueRefreshToken: () => this.givesRefreshTokens,
      interactions: { url: (_, { uid }) => `/interaction/${uid}` },
      findAccount: (_, sub) =>
        this.accounts[sub] && { accountId: sub, claims: () => ({ sub, ...this.accounts[sub] }) },
      loadExistingGrant: grantUnasked,
      renderError: (context, error) => (context.body = error),
      clientBasedCORS: () => false,
      // The default refuses to send a logout notice to loopback.
      fetch: (url, options) => fetch(url, { ...options, dispatcher: undefined }),
      ...this.config,
      features: {
        devInteractions: { enabled: false },
        backchannelLogout: { enabled: true },
        rpInitiatedLogout: {
          logoutSource: (context, form) => {
            const confirm = '<input type="hidden" name="logout" value="yes" form="op.logoutForm">';
            context.body = `<!doctype html><title>Signing out</title>${form}${confirm}<script>document.forms[0].submit()</script>`;
          },
          postLogoutSuccessSource: (context) => (context.body = 'Signed out.'),
        },
        ...this.config.features,
      },
    });
    provider.use(async (context, next) => {
      await next();
      const change = this.tamper[context.oidc?.route];
      if (change) context.body = await change(context.body);
      if (context.body?.id_token && this.tamper.idToken)
        context.body.id_token = await this.#reissue(context.body.id_token);
    });
    return provider;
  }

  #reissue(token) {
    const { header, claims, key = this.keys[0] } = this.tamper.idToken;
    const good = decodeJwt(token);
    return sign(
      key,
      { ...decodeProtectedHeader(token), ...header },
      { ...good, ...(typeof claims === 'function' ? claims(good) : claims) },
    );
  }

  /** Kept here, so that sessions outlive a change of keys or clients. */
  #adapter(model) {
    const stored = this.#stored;
    const key = (id) => `${model}:${id}`;
    return {
      async upsert(id, payload) {
        stored.set(key(id), payload);
        if (model === 'Session') stored.set(`uid:${payload.uid}`, id);
      },
      find: async (id) => stored.get(key(id)),
      findByUid: async (uid) => stored.get(key(stored.get(`uid:${uid}`))),
      consume: async (id) => void (stored.get(key(id)).consumed = Math.floor(Date.now() / 1000)),
      destroy: async (id) => void stored.delete(key(id)),
      revokeByGrantId: async (id) =>
        stored.forEach(
          (payload, name) => name.startsWith(key('')) && payload.grantId === id && stored.delete(name),
        ),
    };
  }
}

async function grantUnasked({ oidc }) {
  const grant = new oidc.provider.Grant({
    clientId: oidc.client.clientId,
    accountId: oidc.session.accountId,
  });
  grant.addOIDCScope(oidc.params.scope);
  await grant.save();
  return grant;
}
