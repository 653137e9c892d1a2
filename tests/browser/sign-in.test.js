// Signing in with a fragment, with Back and Forward, and with storage that fails, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  NO_BACK_CHANNEL,
  SPLASH,
  goBack,
  openPage,
  press,
  providerKnows,
  see,
  signInAtProvider,
  signInLocally,
  signInWithSso,
  signOut,
} from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { startRedis } from '../support/redis.js';
import { STORAGE_FAULTS, breakStorage } from '../support/storage.js';

const redis = await startRedis();

for (const session_mode of ['bearer', 'cookie']) {
  describe(`in ${session_mode} mode`, async () => {
    const provider = await startProvider(NO_BACK_CHANNEL);
    const app = await startCurfew(null, { session_mode }, { provider, redis });

    for (const signIn of [signInLocally, signInWithSso]) {
      test(`a fragment survives ${signIn.name}`, async (t) => {
        const url = `${app.url}/sessions?a=1#/items/7?tab=2`;
        const page = await openPage(t, url);
        await signIn(page);
        await see(page, 'This device');
        assert.equal(page.url(), url);
      });
    }

    test('Back and Forward during and after a sign-in show no error', async (t) => {
      const page = await openPage(t, `${app.url}/login`);
      await press(page, 'Sign in with Single Sign-On');
      await page.getByLabel('Account', { exact: true }).waitFor();
      await goBack(page);
      await see(page, 'Welcome');
      await press(page, 'Sign in with Single Sign-On');
      const [callback] = await Promise.all([
        page.waitForRequest('**/oidc/callback?*'),
        signInAtProvider(page, 'alice'),
      ]);
      await see(page, 'Signed in as Alice Liddell');
      for (const url of [callback.url(), `${app.url}/oidc/callback`]) {
        await page.goto(url, { waitUntil: 'commit' });
        await see(page, 'Signed in as Alice Liddell');
      }
    });

    for (const storage of Object.keys(STORAGE_FAULTS)) {
      const canKeepTokens = session_mode === 'cookie' || storage === 'localStorage is full';
      test(`when ${storage}, a sign-in ${canKeepTokens ? 'works, and so does its sign-out' : 'says why it cannot work'}`, async (t) => {
        const page = await openPage(t, `${app.url}/healthz`);
        await breakStorage(page, storage, { now: false });
        await page.goto(`${app.url}/login`);
        const sessions = async () => (await redis.keys(`${app.url}|user:oidc:bob|session|*`)).length;
        const before = await sessions();
        await signInWithSso(page, 'bob');
        if (!canKeepTokens) {
          await see(page, 'will not let the site store your session');
          return assert.equal(await sessions(), before);
        }
        await see(page, 'Signed in as Bob');
        await signOut(page);
        await see(page, SPLASH);
        assert.deepEqual([await sessions(), await providerKnows(app, page)], [0, false]);
      });
    }
  });
}
