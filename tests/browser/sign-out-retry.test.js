// A sign-out that got no answer, and what becomes of it, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  NO_BACK_CHANNEL,
  OTHERS_REMAIN,
  SPLASH,
  UNCONFIRMED,
  close,
  copyToken,
  openSignedIn,
  openTab,
  press,
  providerKnows,
  see,
  signInLocally,
  signInWithSso,
  signOut,
  stopTimers,
} from '../support/browser.js';
import { PASSWORD, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

for (const session_mode of ['bearer', 'cookie']) {
  const provider = await startProvider(NO_BACK_CHANNEL);
  const app = await startCurfew(null, { session_mode }, { provider });

  describe(`in ${session_mode} mode`, () => {
    for (const signIn of [signInLocally, signInWithSso]) {
      test(`a failed sign-out never lands on the next person (${signIn.name})`, async (t) => {
        const first = await openSignedIn(t, app.url, signIn);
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
      const page = await openSignedIn(t, app.url);
      const other = await openTab(page.context(), `${app.url}/account`);
      await see(other, 'Signed in as Alice');
      await page.context().route('**/auth/logout', () => {});
      await signOut(page);
      await see(other, 'One moment');
      await Promise.all([see(other, UNCONFIRMED), see(page, UNCONFIRMED)]);
    });

    test('a sign-out that was lost while offline is sent when the network is back', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      const copy = await copyToken(page);
      // Otherwise a scheduled retry would send it, whether or not the client noticed the network.
      await stopTimers(page.context());
      await page.route('**/auth/logout', (route) => route.abort());
      await signOut(page);
      await see(page, UNCONFIRMED);
      await page.context().setOffline(true);
      await page.unroute('**/auth/logout');
      await page.context().setOffline(false);
      await until(async () => !(await app.live(copy))[0], 'the sign-out', 30_000);
    });

    test('a pending sign-out is sent again before the next sign-in with a password', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      const copy = await copyToken(page);
      await stopTimers(page.context());
      await page.route('**/auth/logout', (route) => route.fulfill({ status: 503 }));
      await signOut(page);
      await press(page, 'Sign in again');
      await see(page, 'Welcome');
      await page.unroute('**/auth/logout');
      const routes = [];
      page.on(
        'request',
        (request) => request.method() === 'POST' && routes.push(request.url().split('/').pop()),
      );
      await signInLocally(page, 'bob');
      await see(page, 'Signed in as bob');
      assert.deepEqual([routes, await app.live(copy)], [['logout', 'login'], [false]]);
    });

    test('a page that sends a pending sign-out again stays for its answer, in any tab', async (t) => {
      const first = await openSignedIn(t, app.url, signInLocally);
      const context = first.context();
      await first.route('**/auth/logout', (route) => route.fulfill({ status: 503 }));
      await signOut(first);
      await see(first, UNCONFIRMED);
      await stopTimers(context);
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
      const page = await openSignedIn(t, app.url, signInLocally);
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
      const page = await openSignedIn(t, app.url);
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
      const page = await openSignedIn(t, app.url, signInLocally);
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
        const page = await openSignedIn(t, app.url, signInLocally);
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
    }
  });
}
