// What an admin does in a real Logto reaches every session within `access_token_ttl`.

import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { openPage, see } from '../support/browser.js';
import { secret } from '../support/curfew.js';
import { GUARDED, SHORT, assertNoErrors, endings, follow, oneLifetime } from '../support/followers.js';
import { api, newTenant, newUser, removeWebhook, signIn } from './logto.js';

const role = await api('POST', 'roles', { name: `r${secret().slice(0, 12)}`, description: 'Curfew test' });

async function endSessions(user) {
  const { sessions } = await api('GET', `users/${user}/sessions`);
  assert.equal(sessions.length, 3);
  for (const { payload } of sessions) await api('DELETE', `users/${user}/sessions/${payload.uid}`);
}

/** A page may cause a recheck just before the webhook arrives, so `recheck` can stand beside some reasons. */
const ACTIONS = [
  ['ending the session', endSessions, /^recheck$/],
  [
    'changing the password',
    (user) => api('PATCH', `users/${user}/password`, { password: secret() }),
    /^password_changed$/,
  ],
  ['removing the role', (user) => api('DELETE', `users/${user}/roles/${role.id}`), /^role_lost$/],
  [
    'suspending',
    (user) => api('PATCH', `users/${user}/is-suspended`, { isSuspended: true }),
    /user_suspended/,
  ],
  ['deleting', (user) => api('DELETE', `users/${user}`), /user_deleted/],
];

async function newMember() {
  const user = await newUser('Member');
  await api('POST', `users/${user.id}/roles`, { roleIds: [role.id] });
  return user;
}

for (const session_mode of ['bearer', 'cookie']) {
  describe(`in ${session_mode} mode`, () => {
    let app;
    before(async () => {
      app = await newTenant('', { session_mode, ...SHORT }, { from: GUARDED });
      await app.curfew('logto register --webhook');
      await app.useWebhookKey();
    });
    after(() => Promise.all([removeWebhook(app), app.stop()]));

    for (const [name, act, reason] of ACTIONS) {
      test(`${name} shuts out a page, and visitors through verify and the guard`, async (t) => {
        const user = await newMember();
        const stillIn = await follow(t, app, user, signIn);
        await act(user.id);
        await oneLifetime();
        assert.deepEqual(await stillIn(), []);
        assert.match((await endings(app, user.id)).join(), reason);
      });
    }

    test('a session outlasts several rechecks, and an edit of the profile', async (t) => {
      const [user, since] = [await newMember(), app.server.log.length];
      const stillIn = await follow(t, app, user, signIn);
      await api('PATCH', `users/${user.id}`, { customData: { edited: true } });
      for (let round = 0; round < 3; round++) {
        await oneLifetime();
        assert.deepEqual(await stillIn(), ['page', 'verify', 'guard']);
      }
      assert.deepEqual(await endings(app, user.id), []);
      assertNoErrors(app, since);
    });

    test('a second sign-in in the same browser lasts, and still follows Logto', async (t) => {
      const [user, page] = [await newMember(), await openPage(t, app.url)];
      await signIn(page, user);
      await page.goto(`${app.url}/healthz`);
      await page.evaluate(() => localStorage.clear());
      await page.context().clearCookies({ domain: 'localhost' });
      await page.goto(app.url);
      await signIn(page, user);
      for (let round = 0; round < 2; round++) {
        await oneLifetime();
        await page.reload();
        await see(page, 'Signed in as Member');
      }
      await api('DELETE', `users/${user.id}/roles/${role.id}`);
      await oneLifetime();
      await page.reload();
      await see(page, 'Sign in with Single Sign-On');
    });
  });
}
