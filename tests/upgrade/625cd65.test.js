// What release 625cd65 added to the store and to the manifest still works: apps on further hosts, device
// binding, rechecks, the directory and the guard.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { newKey, sign } from '../provider/provider.js';
import { GUARD_LINES, MANIFEST, builtWith, ok, refused } from '../support/curfew.js';
import { keyFrom, recorded, releasedFile, startOnStoreOf } from '../support/fixtures.js';
import { send } from '../support/http.js';

const RELEASE = '625cd65';
const { live, dead, cookies, appCookies, bound, due, idle } = recorded(RELEASE);
const deviceKey = keyFrom('ES256', bound.key);
const IN_COOKIE_MODE = { session_mode: 'cookie', app_origins: appCookies.origin };

const jarOf = (recordedCookies) => new Map(Object.entries(recordedCookies));
/** A browser whose access cookie has expired. */
const visitor = (all) => ({
  jar: new Map(Object.entries(all).filter(([name]) => name !== 'cameleer-access')),
  headers: { 'sec-fetch-site': 'same-origin' },
});
const atApp = (app, cookie) =>
  app.auth('verify/app', {
    jar: jarOf(cookie),
    headers: { 'x-forwarded-host': new URL(appCookies.origin).host },
  });
const throughGuard = (app, options) => send(`http://localhost:${app.port}/base/api/hello`, options);

for (const [name, manifest] of [
  ['this manifest', MANIFEST + GUARD_LINES],
  ['its own manifest', releasedFile(RELEASE, 'spin.toml') + releasedFile(RELEASE, 'guarded.toml')],
]) {
  const from = builtWith(manifest);
  const start = (t, changes) => startOnStoreOf(t, RELEASE, { from, changes });

  describe(`the store of ${RELEASE}, with ${name}`, () => {
    test('the deployment is healthy, and the guard admits live sessions only', async (t) => {
      const app = await start(t, IN_COOKIE_MODE);
      ok(await app.request('/healthz'));
      const subject = async (options) => ok(await throughGuard(app, options)).identity['x-auth-subject'];
      assert.equal(await subject({ token: live.provider.accessToken }), 'user:oidc:alice');
      assert.equal(await subject(visitor(cookies.live)), 'user:carol');
      for (const options of [{ token: dead.signedOut.accessToken }, visitor(cookies.dead)])
        refused(await throughGuard(app, options), 401, 'token_revoked');
      refused(await throughGuard(app, visitor(bound.cookies)), 401, 'renewal_needed');
    });

    test('an app’s cookie works until its session is signed out', async (t) => {
      const app = await start(t, IN_COOKIE_MODE);
      refused(await atApp(app, appCookies.dead), 401, 'token_revoked');
      const { headers } = await atApp(app, appCookies.live);
      assert.deepEqual([headers['x-auth-user'], headers['x-auth-roles']], ['erin', 'editor']);
      await app.auth('logout', { method: 'POST', jar: jarOf(appCookies.home) });
      refused(await atApp(app, appCookies.live), 401, 'token_revoked');
    });

    test('a session that is bound with DPoP refreshes only with a proof by its key', async (t) => {
      const app = await start(t);
      const json = { refreshToken: bound.tokens.refreshToken };
      async function refreshWith(key) {
        const [htu, iat] = [`${app.url}/api/v1/auth/refresh`, Math.floor(Date.now() / 1000)];
        const claims = { jti: randomUUID(), htm: 'POST', htu, iat };
        const dpop = await sign(key, { typ: 'dpop+jwt', jwk: key.jwk }, claims);
        return app.auth('refresh', { json, headers: { dpop } });
      }
      refused(await app.refresh(json), 400, 'invalid_dpop_proof', /missing/);
      refused(await refreshWith(newKey('ES256')), 400, 'invalid_dpop_proof', /this device's key/);
      assert.equal(ok(await refreshWith(deviceKey)).bound, true);
    });

    test('a browser’s bound session earns an access cookie only with its key', async (t) => {
      const app = await start(t, IN_COOKIE_MODE);
      const { jar } = visitor(bound.cookies);
      const renew = (proof) =>
        app.auth('device/renew', {
          method: 'POST',
          jar,
          headers: { 'sec-secure-session-id': bound.sessionIdentifier, ...proof },
        });
      async function renewWith(key) {
        const [, jti] = (await renew()).headers['secure-session-challenge'].match(/^"(.+)";id="/);
        return renew({ 'secure-session-response': await sign(key, { typ: 'dbsc+jwt' }, { jti }) });
      }
      assert.equal((await atApp(app, bound.appCookie)).headers['x-auth-user'], 'frank');
      refused(await app.auth('verify', { jar }), 401, 'renewal_needed');
      refused(await renewWith(newKey('ES256')), 401, 'invalid_token', /key/);
      ok(await renewWith(deviceKey));
      assert.equal(ok(await app.auth('me', { jar })).username, 'frank');
    });

    test('a session that is due is rechecked with its stored token, and an idle one has ended', async (t) => {
      const app = await start(t, IN_COOKIE_MODE);
      const { confirmed, ended } = due.providerTokens;
      app.provider.ended.push(ended);
      // The node that wrote the store died while it held this session's lease.
      assert.equal((await app.auth('verify', visitor(due.cookies.confirmed))).status, 200);
      refused(await app.auth('verify', visitor(due.cookies.ended)), 401, 'token_revoked', /provider/);
      assert.deepEqual(app.provider.rechecked, [confirmed, ended]);
      refused(await app.auth('verify', visitor(idle)), 401, 'token_revoked', /unused/);
    });

    test('a provider’s user is found by username and by address', async (t) => {
      const app = await start(t);
      for (const q of ['erin', 'erin@example.test']) {
        const answer = await app.request(`/api/v1/admin/users?q=${q}`, { token: live.admin.accessToken });
        assert.deepEqual(
          ok(answer).users.map(({ subject, name }) => [subject, name]),
          [['user:oidc:erin', 'Erin Example']],
        );
      }
    });
  });
}
