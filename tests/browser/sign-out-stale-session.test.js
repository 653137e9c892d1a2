// A sign-out in a browser whose session has already ended, or has been replaced, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  NO_BACK_CHANNEL,
  OTHERS_REMAIN,
  SPLASH,
  copyToken,
  openSignedIn,
  press,
  providerKnows,
  see,
  signInLocally,
  signOut,
} from '../support/browser.js';
import { PASSWORD, startCurfew } from '../support/curfew.js';

for (const session_mode of ['bearer', 'cookie']) {
  describe(`in ${session_mode} mode`, async () => {
    const provider = await startProvider(NO_BACK_CHANNEL);
    const app = await startCurfew(null, { session_mode }, { provider });

    test('when a thief has ended this device, the page says that others may remain, and how to end them', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      const jar = new Map();
      const { accessToken = jar.get('cameleer-access') } = await app.login('alice', { jar });
      const { sessionId } = await app.me(await copyToken(page));
      await app.auth(`sessions/${sessionId}`, { method: 'DELETE', token: accessToken });
      await signOut(page);
      await Promise.all([see(page, OTHERS_REMAIN), see(page, 'sign in again and then sign out')]);
      assert.deepEqual(await app.live({ accessToken }), [true]);

      await press(page, 'Sign in again');
      await signInLocally(page);
      await signOut(page);
      await see(page, SPLASH);
      assert.deepEqual(await app.live({ accessToken }), [false]);
    });

    test('after our session has ended, /logout still leads through the provider, and nothing else does', async (t) => {
      const page = await openSignedIn(t, app.url);
      await app.logout(await copyToken(page));
      await page.reload();
      await see(page, 'Sign in with Single Sign-On');
      await page.goto(`${app.url}/logout`);
      await see(page, 'You are not signed in here');
      assert.equal(await providerKnows(app, page), true);
      await press(page, 'Sign out');
      await Promise.all([see(page, OTHERS_REMAIN), see(page, 'Sign in again')]);
      assert.equal(await providerKnows(app, page), false);
    });

    if (session_mode === 'cookie') {
      test('cookies that were replaced behind the client’s back are the ones that it signs out', async (t) => {
        const page = await openSignedIn(t, app.url, signInLocally);
        await page
          .context()
          .request.post(`${app.url}/api/v1/auth/login`, { data: { username: 'bob', password: PASSWORD } });
        const bob = await copyToken(page);
        // A later retry of the marker would end Bob's session here too, but not on his other device.
        const jar = new Map();
        await app.login('bob', { jar });
        await signOut(page);
        await see(page, SPLASH);
        assert.deepEqual(await app.live(bob, { accessToken: jar.get('cameleer-access') }), [false, false]);
      });
    }
  });
}
