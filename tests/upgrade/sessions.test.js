// Each folder of tests/fixtures is a release's manifest, and a store, tokens and cookies that it wrote.
// Every later release must pass with all of them, so never change one: add another.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { builtWith, ok, refused } from '../support/curfew.js';
import { RELEASES, recorded, releasedFile, startOnStoreOf } from '../support/fixtures.js';
import { root } from '../support/process.js';

const cases = RELEASES.flatMap((release) => [
  [release, 'this manifest', root],
  [release, 'its own manifest', builtWith(releasedFile(release, 'spin.toml'))],
]);

for (const [release, manifest, from] of cases) {
  test(`in the store of ${release}, with ${manifest}, live sessions stay live and revoked ones stay dead`, async (t) => {
    const { live, dead, spent, providerSid, actions, cookies } = recorded(release);
    const app = await startOnStoreOf(t, release, { from });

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
  const visitor = browser(live);
  visitor.jar.delete('cameleer-access');
  assert.equal((await app.auth('verify', visitor)).status, 200);
  ok(await app.auth('refresh', { ...alive, method: 'POST' }));
  assert.equal(ok(await app.auth('me', alive)).subject, 'user:carol');
  await app.auth('logout', { ...alive, method: 'POST' });
  refused(await app.auth('verify', browser(live)), 401, 'token_revoked');
  await app.restart({ session_mode: 'bearer' });
}
