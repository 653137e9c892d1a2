// A sign-out that meets no fault, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  NO_BACK_CHANNEL,
  SPLASH,
  copyToken,
  goBack,
  leaveBy,
  openSignedIn,
  openTab,
  press,
  providerKnows,
  see,
  signInLocally,
  signInWithSso,
  signOut,
} from '../support/browser.js';
import { refused, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort, serve } from '../support/process.js';

for (const session_mode of ['bearer', 'cookie']) {
  const provider = await startProvider(NO_BACK_CHANNEL);
  const app = await startCurfew(null, { session_mode }, { provider });

  describe(`in ${session_mode} mode`, () => {
    test('a local user signs out with a 204, sees the splash, and gets a clean form', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      const [answer] = await Promise.all([page.waitForResponse('**/auth/logout'), signOut(page)]);
      assert.equal(answer.status(), 204);
      await see(page, SPLASH);
      assert.equal(page.url(), `${app.url}/login`);
      assert.deepEqual(
        await page.evaluate(() => [localStorage.length, sessionStorage.getItem('cameleer:signed_out')]),
        [0, '1'],
      );
      await press(page, 'Sign in again');
      assert.deepEqual(
        [await page.getByLabel('Username').inputValue(), await page.getByLabel('Password').inputValue()],
        ['', ''],
      );
    });

    test('A signs out through the provider, whose session is really gone, and B signs in as B', async (t) => {
      const page = await openSignedIn(t, app.url);
      assert.equal(await providerKnows(app, page), true);
      await signOut(page);
      await see(page, SPLASH);
      assert.equal(await providerKnows(app, page), false);
      await press(page, 'Sign in again');
      await signInWithSso(page, 'bob');
      await see(page, 'Signed in as Bob Cratchit');
      assert.doesNotMatch(await page.content(), /alice/i);
    });

    test('a copied token gets 401 after the sign-out', async (t) => {
      const page = await openSignedIn(t, app.url);
      const copy = await copyToken(page);
      const visible = await page.evaluate(() =>
        JSON.stringify([localStorage, sessionStorage, document.cookie]),
      );
      assert.equal(visible.includes(copy.accessToken), session_mode === 'bearer');
      await app.me(copy);
      await signOut(page);
      await see(page, SPLASH);
      refused(await app.auth('me', { token: copy.accessToken }), 401, 'token_revoked');
    });

    test('with prompt and max_age stripped on the way, the silent sign-in is refused', async (t) => {
      const port = await freePort();
      const app = await startCurfew(t, { session_mode }, { provider, origin: `http://localhost:${port}` });
      let stripped = '';
      const strip = (headers) =>
        headers.location ? { ...headers, location: headers.location.replace(stripped, '') } : headers;
      await serve(proxyTo(app.port, { headers: strip }), port);
      const page = await openSignedIn(t, app.url);
      await app.logout(await copyToken(page));
      stripped = '&prompt=login&max_age=0';
      await page.reload();
      await press(page, 'Sign in with Single Sign-On');
      await see(page, 'The provider did not ask for your credentials again');
      assert.equal(await page.evaluate(() => localStorage.length), 0);
    });

    test('other tabs follow', async (t) => {
      const page = await openSignedIn(t, app.url);
      const other = await openTab(page.context(), `${app.url}/sessions`);
      await see(other, 'This device');
      await signOut(page);
      await Promise.all([see(other, SPLASH), see(page, SPLASH)]);
    });

    test('a 401 during the sign-out starts no navigation of its own', async (t) => {
      const page = await openSignedIn(t, app.url);
      const navigations = [];
      page.on(
        'request',
        (request) => request.isNavigationRequest() && navigations.push(new URL(request.url()).pathname),
      );
      await page.route('**/auth/logout', async (route) => {
        const response = await route.fetch();
        await Promise.all([
          page.waitForResponse((answer) => answer.status() === 401),
          page.evaluate(async () => {
            document.dispatchEvent(new Event('visibilitychange'));
            await (await import('/curfew/app.js')).curfew.fetch('/api/v1/auth/me');
          }),
        ]);
        await route.fulfill({ response });
      });
      await signOut(page);
      await see(page, SPLASH);
      assert.deepEqual(navigations, ['/oidc/session/end', '/oidc/session/end/confirm', '/login']);
    });

    test('Back after the sign-out shows nothing of the user', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      await page.getByRole('link', { name: 'Devices' }).click();
      await see(page, 'This device');
      await signOut(page);
      await see(page, SPLASH);
      await Promise.all([page.waitForRequest(`${app.url}/login`), goBack(page)]);
      await see(page, SPLASH);
      assert.doesNotMatch(await page.content(), /alice/i);
    });

    // A sign-out in this browser makes Chromium drop the cached page, so the session is ended from elsewhere.
    test('a page that Back restores from the cache is empty, and finds that the session has ended', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
      const copy = await copyToken(page);
      await page.evaluate(() =>
        addEventListener(
          'pageshow',
          () => sessionStorage.setItem('restored', document.body.textContent),
          true,
        ),
      );
      await leaveBy(page, () => location.assign('/healthz'));
      await page.waitForURL('**/healthz');
      await app.logout(copy);
      await Promise.all([page.waitForRequest(`${app.url}/login`), goBack(page)]);
      await see(page, 'Welcome');
      // It would be null if the page had been loaded afresh.
      assert.equal(await page.evaluate(() => sessionStorage.getItem('restored')), '');
    });

    test('with no end-session endpoint the tokens die, and the splash warns of the provider', async (t) => {
      const provider = await startProvider({
        config: { features: { rpInitiatedLogout: { enabled: false } } },
      });
      const app = await startCurfew(t, { session_mode }, { provider });
      const page = await openSignedIn(t, app.url);
      const copy = await copyToken(page);
      await signOut(page);
      await Promise.all([see(page, SPLASH), see(page, 'may still hold a session')]);
      assert.deepEqual(await app.live(copy), [false]);
    });

    for (const stripped of [false, true]) {
      test(`under a base path${stripped ? ' that a proxy strips' : ''}, none of our cookies is left`, async (t) => {
        const port = await freePort();
        const app = await startCurfew(
          t,
          { session_mode },
          { provider, base: '/auth', origin: `http://localhost:${port}` },
        );
        await serve(
          proxyTo(app.port, { path: (url) => (stripped ? url.replace(/^\/auth\/?/, '/') : url) }),
          port,
        );
        const page = await openSignedIn(t, app.url);
        await page.context().request.get(`${app.url}/api/v1/auth/oidc/login`, { maxRedirects: 0 });
        await signOut(page);
        await see(page, SPLASH);
        assert.equal(page.url(), `${app.url}/login`);
        assert.deepEqual(
          (await page.context().cookies()).filter(({ domain }) => domain === 'localhost'),
          [],
        );
      });
    }
  });
}
