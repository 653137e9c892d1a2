// @ts-check
// The other ways to check a session: mod_auth_openidc, which can revoke, and HAProxy, which cannot.

import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newKey, startProvider } from '../tests/provider/provider.js';
import { secret } from '../tests/support/curfew.js';
import { send } from '../tests/support/http.js';
import { freePort, startServer, tempDir } from '../tests/support/process.js';

/** @typedef {import('./load.js').Target} Target */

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

  const browser = { jar: new Map(), headers: { accept: 'text/html' } };
  const parameters = await provider.authorize(
    (await send(`${origin}/empty`, browser)).headers.location,
    'alice',
    new Map(),
  );
  await send(`${origin}/oidc/callback?${new URLSearchParams(parameters)}`, browser);
  const { status } = await send(`${origin}/empty`, browser);
  if (status !== 200) throw new Error(`Apache answers ${status} after the sign-in`);
  return {
    url: `${origin}/empty`,
    header: 'Cookie',
    values: [[...browser.jar].map((pair) => pair.join('=')).join('; ')],
  };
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
