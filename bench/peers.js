// @ts-check
// The other ways to check a session: oauth2-proxy and mod_auth_openidc, which can revoke, and HAProxy,
// which cannot.

import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newKey, startProvider } from '../tests/provider/provider.js';
import { secret } from '../tests/support/curfew.js';
import { send } from '../tests/support/http.js';
import { freePort, startServer, tempDir } from '../tests/support/process.js';

/** @typedef {import('./load.js').Target} Target */

/**
 * Signs a browser in at a peer, and returns what it would then send to `url`.
 * @param {any} provider @param {string} start Leads to the provider. @param {string} url
 * @returns {Promise<Target>}
 */
async function signIn(provider, start, url) {
  const browser = { jar: new Map(), headers: { accept: 'text/html' } };
  const parameters = await provider.authorize(
    (await send(start, browser)).headers.location,
    'alice',
    new Map(),
  );
  const callback = provider.clients[0].redirect_uris[0];
  await send(`${callback}?${new URLSearchParams(parameters)}`, browser);
  const { status } = await send(url, browser);
  if (status >= 300) throw new Error(`${url} answers ${status} after the sign-in`);
  return { url, header: 'Cookie', values: [[...browser.jar].map((pair) => pair.join('=')).join('; ')] };
}

/**
 * oauth2-proxy with its sessions in Redis and its request log off: asked as a reverse proxy would ask
 * it, and as the proxy in front of `app`.
 * @param {number} redisPort @param {string} app
 * @returns {Promise<{check: Target, inFront: Target}>}
 */
export async function startOauth2Proxy(redisPort, app) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const provider = await startProvider({ key: newKey('RS256') });
  const client = provider.register(origin, {
    client_secret: secret(),
    redirect_uris: [`${origin}/oauth2/callback`],
  });
  const options = {
    'http-address': `127.0.0.1:${port}`,
    provider: 'oidc',
    'oidc-issuer-url': provider.issuer,
    'client-id': client.oidc_client_id,
    'client-secret': client.oidc_client_secret,
    'redirect-url': `${origin}/oauth2/callback`,
    'code-challenge-method': 'S256',
    'cookie-secret': secret().slice(0, 32),
    'cookie-secure': false,
    'email-domain': '*',
    'session-store-type': 'redis',
    'redis-connection-url': `redis://127.0.0.1:${redisPort}`,
    'set-xauthrequest': true,
    'request-logging': false,
    upstream: `${new URL(app).origin}/`,
  };
  const flags = Object.entries(options).map(([name, value]) => `--${name}=${value}`);
  await startServer(process.env.OAUTH2_PROXY_BIN ?? 'oauth2-proxy', flags, port);
  const check = await signIn(provider, `${origin}/oauth2/start`, `${origin}/oauth2/auth`);
  return { check, inFront: { ...check, url: origin + new URL(app).pathname } };
}

/**
 * Apache serves an empty file to a browser that has really signed in.
 * @param {number} [redisPort] Without it, sessions are in shared memory.
 * @returns {Promise<Target>}
 */
export async function startApache(redisPort) {
  const [port, dir] = [await freePort(), tempDir()];
  const origin = `http://127.0.0.1:${port}`;
  const provider = await startProvider({ key: newKey('RS256') });
  const client = provider.register(origin, { client_secret: secret() });
  const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'auth_openidc'];
  chmodSync(dir, 0o755);
  writeFileSync(join(dir, 'empty'), '');
  writeFileSync(
    join(dir, 'apache.conf'),
    `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
     ServerName 127.0.0.1
     Listen 127.0.0.1:${port}
     User nobody
     Group nogroup
     PidFile ${dir}/pid
     ErrorLog ${dir}/error.log
     DocumentRoot ${dir}
     MaxKeepAliveRequests 0
     OIDCProviderMetadataURL ${provider.issuer}/.well-known/openid-configuration
     OIDCClientID ${client.oidc_client_id}
     OIDCClientSecret ${client.oidc_client_secret}
     OIDCRedirectURI ${origin}/oidc/callback
     OIDCCryptoPassphrase ${secret()}
     OIDCScope "openid profile email"
     OIDCSessionInactivityTimeout 7200
     OIDCUnAuthAction auth
     ${redisPort ? `OIDCCacheType redis\nOIDCRedisCacheServer 127.0.0.1:${redisPort}` : 'OIDCCacheType shm'}
     <Location />
       AuthType openid-connect
       Require valid-user
     </Location>\n`,
  );
  await startServer('apache2', ['-d', dir, '-f', 'apache.conf', '-DFOREGROUND'], port);
  return signIn(provider, `${origin}/empty`, `${origin}/empty`);
}

/**
 * HAProxy checks the signature and expiry of our own token.
 * @param {string} key @param {Target} like
 * @returns {Promise<Target>}
 */
export async function startHaproxy(key, like) {
  const [port, file] = [await freePort(), join(tempDir(), 'haproxy.cfg')];
  writeFileSync(
    file,
    `frontend check
       mode http
       timeout client 30s
       bind 127.0.0.1:${port}
       http-request set-var(txn.now) date()
       http-request deny unless { http_auth_bearer,jwt_verify(HS256,"${key}") -m int 1 }
       http-request deny unless { http_auth_bearer,jwt_payload_query('$.exp','int'),sub(txn.now) -m int gt 0 }
       http-request return status 200\n`,
  );
  await startServer('haproxy', ['-f', file], port);
  return { ...like, url: `http://127.0.0.1:${port}/` };
}
