// What ordinarily goes wrong around a sign-in or a sign-out, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  OTHERS_REMAIN,
  SPLASH,
  UNCONFIRMED,
  close,
  copyToken,
  goBack,
  openPage,
  openTab,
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
import { until } from '../support/process.js';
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

    for (const signIn of [signInLocally, signInWithSso]) {
      test(`a failed sign-out never lands on the next person (${signIn.name})`, async (t) => {
        const first = await signedIn(t, signIn);
        const [context, alice] = [first.context(), await copyToken(first)];
        await context.route('**/auth/logout', (route) => route.fulfill({ status: 503 }));
        await signOut(first);
        await see(first, UNCONFIRMED);
        const second = await openTab(context, app.url);
        await signIn(second, 'bob');
        await see(second, /Signed in as bob/i);
        const bob = await copyToken(second);
        assert.deepEqual(await app.live(alice, bob), [true, true]);

        await context.unroute('**/auth/logout');
        await press(first, 'Try again');
        await see(first, SPLASH);
        assert.deepEqual(await app.live(alice, bob), [false, true]);
        await second.reload();
        await see(second, /Signed in as bob/i);
      });
    }

    test('other tabs empty at once, and say that the sign-out had no answer', async (t) => {
      const page = await signedIn(t);
      const other = await openTab(page.context(), `${app.url}/account`);
      await see(other, 'Signed in as Alice');
      await page.context().route('**/auth/logout', () => {});
      await signOut(page);
      await see(other, 'One moment');
      await Promise.all([see(other, UNCONFIRMED), see(page, UNCONFIRMED)]);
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

    test('a sign-out that was lost while offline is sent when the network is back', async (t) => {
      const page = await signedIn(t, signInLocally);
      const copy = await copyToken(page);
      await page.route('**/auth/logout', (route) => route.abort());
      await signOut(page);
      await see(page, UNCONFIRMED);
      await page.context().setOffline(true);
      await page.unroute('**/auth/logout');
      await page.context().setOffline(false);
      await until(async () => !(await app.live(copy))[0], 'the sign-out', 30_000);
    });

    test('a page that sends a pending sign-out again stays for its answer, in any tab', async (t) => {
      const first = await signedIn(t, signInLocally);
      const context = first.context();
      await first.route('**/auth/logout', (route) => route.fulfill({ status: 503 }));
      await signOut(first);
      await see(first, UNCONFIRMED);
      // With the timers stopped, no page's patience runs out.
      await context.clock.install({ time: Date.now() - 60_000 });
      await context.clock.pauseAt(Date.now());
      const page = await context.newPage();
      const held = new Promise((hold) => page.route('**/auth/logout', hold, { times: 1 }));
      await page.goto(`${app.url}/account`, { waitUntil: 'commit' });
      const route = await held;
      const response = await route.fetch();
      // By now it has found nobody signed in, and would have left.
      await page.evaluate(async () => {
        await import('/curfew/dashboard.js');
        await (await import('/curfew/app.js')).curfew.user();
        await fetch('/healthz');
      });
      assert.equal(page.url(), `${app.url}/account`);
      await route.fulfill({ response });
      await Promise.all([see(page, 'Welcome'), see(first, 'The sign-out has since gone through.')]);
    });

    test('a sign-out of two sessions is not confirmed by a retry that ends only one', async (t) => {
      const page = await signedIn(t, signInLocally);
      const jar = new Map();
      const { logoutToken, accessToken = jar.get('cameleer-access') } = await app.login('bob', { jar });
      const copies = [await copyToken(page), { accessToken }];
      let isRefused = () => true;
      await page.route('**/auth/logout', (route) =>
        isRefused(route.request().postData()) ? route.fulfill({ status: 503 }) : route.continue(),
      );
      await page.goto(`${app.url}/logout#also=${logoutToken}`);
      await press(page, 'Sign out');
      await see(page, UNCONFIRMED);
      isRefused = (body) => body.includes(logoutToken);
      await press(page, 'Try again');
      await see(page, 'The server still does not answer.');
      assert.deepEqual(await app.live(...copies), [false, true]);
      isRefused = () => false;
      await press(page, 'Try again');
      await see(page, OTHERS_REMAIN);
      assert.deepEqual(await app.live(...copies), [false, false]);
    });

    test('a sign-out made offline reaches both the server and the provider on the next visit', async (t) => {
      const page = await signedIn(t);
      const [context, copy] = [page.context(), await copyToken(page)];
      await context.setOffline(true);
      await Promise.all([
        page.waitForEvent('requestfailed', (request) => request.isNavigationRequest()),
        signOut(page),
      ]);
      await page.waitForURL(/^chrome-error/).catch(() => {});
      await context.setOffline(false);
      await page.goto(`${app.url}/login`, { waitUntil: 'commit' });
      await see(page, SPLASH);
      assert.deepEqual([await app.live(copy), await providerKnows(app, page)], [[false], false]);
    });

    test('a sign-out stays pending through a second press, and through an app that clears its storage', async (t) => {
      const page = await signedIn(t, signInLocally);
      const [context, copy] = [page.context(), await copyToken(page)];
      // With the store down, only a request that names no session is answered.
      await context.route('**/auth/logout', (route) =>
        /eyJ/.test(route.request().postData()) ? route.fulfill({ status: 503 }) : route.continue(),
      );
      await signOut(page);
      await see(page, UNCONFIRMED);
      await page.goto(`${app.url}/logout`);
      await press(page, 'Sign out');
      await see(page, UNCONFIRMED);
      await page.evaluate(() => localStorage.clear());
      await close(page);
      assert.deepEqual(await app.live(copy), [true]);
      await context.unroute('**/auth/logout');
      await openTab(context, app.url);
      await until(async () => !(await app.live(copy))[0], 'the sign-out', 30_000);
    });

    if (session_mode === 'cookie') {
      test('a sign-out that only the cookies could name is called unconfirmed once they are replaced', async (t) => {
        const page = await signedIn(t, signInLocally);
        const context = page.context();
        await page.evaluate(() => localStorage.clear());
        await context.route(/auth\/(logout|me)/, (route) => route.fulfill({ status: 503 }));
        await page.goto(`${app.url}/logout`);
        await press(page, 'Sign out');
        await see(page, UNCONFIRMED);
        await context.request.post(`${app.url}/api/v1/auth/login`, {
          data: { username: 'bob', password: PASSWORD },
        });
        await context.unrouteAll();
        await press(page, 'Try again');
        await see(page, 'To end it, sign in again');
        assert.deepEqual(await app.live(await copyToken(page)), [true]);
      });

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
