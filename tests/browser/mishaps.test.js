// What ordinarily goes wrong around a sign-in or a sign-out, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  OTHERS_REMAIN,
  SPLASH,
  close,
  copyToken,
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
import { PASSWORD, ok, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { STORAGE_FAULTS, breakStorage } from '../support/storage.js';

const redis = await startRedis();

for (const session_mode of ['bearer', 'cookie']) {
  const provider = await startProvider({
    client: { backchannel_logout_uri: undefined, backchannel_logout_session_required: false },
  });
  const app = await startCurfew(null, { session_mode }, { provider, redis });

  async function signedIn(t, signIn = signInWithSso) {
    const page = await openPage(t, app.url);
    await signIn(page);
    await see(page, 'Signed in as Alice Liddell');
    return page;
  }

  describe(`in ${session_mode} mode`, () => {
    test('when a thief has ended this device, the page says that others may remain, and how to end them', async (t) => {
      const page = await signedIn(t, signInLocally);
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
      const page = await signedIn(t);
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

    test('a refresh whose answer was lost works later in another tab, and a copy of its token does not', async (t) => {
      const page = await signedIn(t, signInLocally);
      const context = page.context();
      const stored = await page.evaluate(() => JSON.parse(localStorage.getItem('cameleer-session')));
      const refreshToken =
        stored.refreshToken ??
        (await context.cookies()).find(({ name }) => name === 'cameleer-refresh').value;
      await page.evaluate(
        (value) => localStorage.setItem('cameleer-session', value),
        JSON.stringify({ ...stored, renewAt: 1 }),
      );
      const lost = new Promise((done) =>
        page.route('**/auth/refresh', async (route) => {
          const headers = await route.request().allHeaders();
          done(await send(route.request().url(), { headers, body: route.request().postData() }));
        }),
      );
      await page.reload({ waitUntil: 'commit' });
      ok(await lost);
      await close(page);
      // As if the 30 seconds in which anyone may repeat it had passed.
      for (const key of await redis.keys(`${app.url}|user:alice|refresh|*`)) {
        await redis.command('SET', key, (await redis.command('GET', key)).replace(/"at":\d+/, '"at":1'));
      }
      const tab = await context.newPage();
      const [answer] = await Promise.all([tab.waitForResponse('**/auth/refresh'), tab.goto(app.url)]);
      assert.equal(answer.status(), 200);
      await see(tab, 'Signed in as Alice Liddell');
      assert.ok(!(await context.cookies()).some(({ name }) => name.includes('retry')));
      assert.equal((await app.refresh({ refreshToken })).body.error, 'token_reused');
    });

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

    if (session_mode === 'cookie') {
      test('cookies that were replaced behind the client’s back are the ones that it signs out', async (t) => {
        const page = await signedIn(t, signInLocally);
        await page
          .context()
          .request.post(`${app.url}/api/v1/auth/login`, { data: { username: 'bob', password: PASSWORD } });
        const bob = await copyToken(page);
        await signOut(page);
        await see(page, SPLASH);
        assert.deepEqual(await app.live(bob), [false]);
      });
    }
  });
}
