// Each folder of tests/fixtures is a release's manifest, and a store, tokens and cookies that it wrote on Spin.
// Every later release must pass with all of them, so never change one: add another.

import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { builtWith, ok, refused, startCurfew } from '../support/curfew.js';
import { root } from '../support/process.js';

const fixtures = join(root, 'tests/fixtures');

const cases = readdirSync(fixtures).flatMap((release) => [
  [release, 'this manifest', root],
  [release, 'its own manifest', builtWith(readFileSync(join(fixtures, release, 'spin.toml')))],
]);

for (const [release, manifest, from] of cases) {
  test(`in the store of ${release}, with ${manifest}, live sessions stay live and revoked ones stay dead`, async (t) => {
    const { settings, live, dead, spent, providerSid, actions, cookies } = JSON.parse(
      readFileSync(join(fixtures, release, 'tokens.json')),
    );
    const app = await startCurfew(t, settings, { from, redis: null, provider: await startProvider() });
    await app.stop();
    copyFileSync(join(fixtures, release, 'store.db'), join(app.stateDir, 'sqlite_key_value.db'));
    await app.start();

    const { events } = ok(await app.request('/api/v1/admin/audit', { token: live.admin.accessToken }));
    assert.deepEqual(
      events.map(({ action }) => action),
      actions,
    );
    for (const tokens of Object.values(dead)) {
      assert.deepEqual(await app.live(tokens), [false]);
      refused(await app.refresh(tokens), 401, 'token_revoked');
    }
    for (const { me, ...tokens } of Object.values(live)) {
      assert.deepEqual(await app.me(tokens), me);
      assert.deepEqual(await app.live(ok(await app.refresh(tokens))), [true]);
    }

    const { username, subject } = live.provider.me;
    const { users } = ok(
      await app.request(`/api/v1/admin/users?q=${username}`, { token: live.admin.accessToken }),
    );
    assert.ok(users.some((user) => user.subject === subject));

    if (cookies) await checkCookies(app, cookies);

    // Each way of ending a session still finds the old records.
    refused(await app.refresh(spent), 401, 'token_reused');
    await app.auth(`oidc/frontchannel-logout?sid=${providerSid}`);
    await app.login('root');
    await app.auth('logout', { json: { logoutToken: live.admin.logoutToken } });
    assert.deepEqual(await app.live(live.rotated, live.provider, live.admin, live.afterSignOut), [
      false,
      false,
      false,
      true,
    ]);
  });
}

async function checkCookies(app, { live, dead }) {
  await app.restart({ session_mode: 'cookie' });
  const browser = (cookies) => ({
    jar: new Map(Object.entries(cookies)),
    headers: { 'sec-fetch-site': 'same-origin' },
  });
  const [alive, ended] = [browser(live), browser(dead)];
  refused(await app.auth('verify', ended), 401, 'token_revoked');
  refused(await app.auth('refresh', { ...ended, method: 'POST' }), 401, 'token_revoked');
  assert.equal(ok(await app.auth('me', alive)).subject, 'user:carol');
  const visitor = browser({ 'cameleer-refresh': live['cameleer-refresh'] });
  assert.equal((await app.auth('verify', visitor)).status, 200);
  ok(await app.auth('refresh', { ...alive, method: 'POST' }));
  assert.equal(ok(await app.auth('me', alive)).subject, 'user:carol');
  await app.auth('logout', { ...alive, method: 'POST' });
  refused(await app.auth('verify', browser(live)), 401, 'token_revoked');
  await app.restart({ session_mode: 'bearer' });
}
