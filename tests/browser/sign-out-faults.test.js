// Each fault at each step of a sign-out, in both modes. Every time:
//
// 1. Success is shown only if what was asked for has ended, and the server has said so.
// 2. The browser has forgotten the user, goes through the provider, and sends the sign-out again
//    until it is answered.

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
} from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort, serve, until } from '../support/process.js';
import { STORAGE_FAULTS, breakStorage } from '../support/storage.js';

/** What the network does with a request. Curfew is on `port`. */
const NETWORK_FAULTS = {
  'is dropped': (request) => request.socket.destroy(),
  hangs: () => {},
  'is refused': (_, response) => response.writeHead(503).end(),
  'gets a portal’s page': (_, response) => response.writeHead(200).end('Log in to this network'),
  'loses its answer': (request, response, port) =>
    proxyTo(port, { headers: () => void request.socket.destroy() })(request, response),
};

for (const session_mode of ['bearer', 'cookie']) {
  const provider = await startProvider(NO_BACK_CHANNEL);
  const port = await freePort();
  const app = await startCurfew(null, { session_mode }, { provider, origin: `http://localhost:${port}` });
  const network = { fault: null, route: /\/auth\/logout/, hits: 0 };
  await serve((request, response) => {
    if (!network.fault || !network.route.test(request.url)) return proxyTo(app.port)(request, response);
    network.hits++;
    NETWORK_FAULTS[network.fault](request, response, app.port);
  }, port);

  /** Alice, in this browser and on another device. */
  async function signedIn(t) {
    Object.assign(network, { fault: null, route: /\/auth\/logout/, hits: 0 });
    const jar = new Map();
    const { accessToken = jar.get('cameleer-access') } = await app.sso('alice', { jar });
    const page = await openSignedIn(t, app.url);
    const copy = await copyToken(page);
    return { page, live: () => app.live(copy, { accessToken }) };
  }

  /** Opens the site as the next person would. */
  async function findsNobody(context) {
    const tab = await openTab(context, `${app.url}/sessions`);
    await see(tab, 'Sign in with Single Sign-On');
    assert.match(tab.url(), /\/login/);
    assert.equal(await providerKnows(app, tab), false);
    return tab;
  }

  async function endsOnTheNextVisit(context, live) {
    network.fault = null;
    await findsNobody(context);
    await until(async () => !(await live()).includes(true), 'the sign-out to be sent again', 30_000);
  }

  describe(`in ${session_mode} mode`, () => {
    for (const storage of [null, ...Object.keys(STORAGE_FAULTS)]) {
      // Storage is used in the same way for every network fault, so one of them is enough.
      for (const fault of [null, ...(storage ? ['is dropped'] : Object.keys(NETWORK_FAULTS))]) {
        test(`the sign-out ${fault ?? 'goes through'}, and ${storage ?? 'storage works'}`, async (t) => {
          const { page, live } = await signedIn(t);
          await page.goto(`${app.url}/logout`);
          await see(page, 'You are signed in as Alice');
          if (storage) await breakStorage(page, storage);
          network.fault = fault;
          await press(page, 'Sign out');
          await see(page, fault ? UNCONFIRMED : SPLASH);
          await see(page, 'Sign in again');
          assert.equal(await providerKnows(app, page), false);
          const context = page.context();
          await close(page);
          await close(await findsNobody(context));
          if (fault) await endsOnTheNextVisit(context, live);
          assert.deepEqual(await live(), [false, false]);
        });
      }
    }

    for (const fault of ['hangs', 'is refused', 'loses its answer']) {
      test(`the sign-out ${fault}, and so does the first retry`, async (t) => {
        const { page, live } = await signedIn(t);
        network.fault = fault;
        await signOut(page);
        await press(page, 'Try again');
        await see(page, 'The server still does not answer.');
        network.fault = null;
        await press(page, 'Try again');
        // This browser cannot know what the lost answer said.
        await see(page, fault === 'loses its answer' ? OTHERS_REMAIN : SPLASH);
        assert.deepEqual(await live(), [false, false]);
        assert.equal(await page.evaluate(() => localStorage.length), 0);
      });

      test(`every call to the API ${fault}, on /logout`, async (t) => {
        const { page, live } = await signedIn(t);
        Object.assign(network, { fault, route: /^\/api\// });
        await page.goto(`${app.url}/logout`, { waitUntil: 'commit' });
        await press(page, 'Sign out');
        await see(page, UNCONFIRMED);
        assert.equal(await providerKnows(app, page), false);
        await endsOnTheNextVisit(page.context(), live);
      });
    }

    for (const storage of [null, ...Object.keys(STORAGE_FAULTS)]) {
      test(`the tab is closed while the server hangs, and ${storage ?? 'storage works'}`, async (t) => {
        const { page, live } = await signedIn(t);
        await page.goto(`${app.url}/logout`);
        await see(page, 'You are signed in as Alice');
        if (storage) await breakStorage(page, storage);
        network.fault = 'hangs';
        await press(page, 'Sign out');
        await until(() => network.hits);
        await close(page);
        const tab = await findsNobody(page.context());
        assert.deepEqual(await live(), [true, true]);

        // The sign-out has gone through by the time that the next person is signed in.
        network.fault = null;
        await signInWithSso(tab, 'bob');
        await tab.waitForURL((url) => url.pathname !== '/login' && url.hostname === 'localhost');
        assert.deepEqual(await live(), [false, false]);
      });
    }

    test('Curfew is down, and there is no provider to go to: the page says so, and retries by itself', async (t) => {
      network.fault = null;
      const page = await openSignedIn(t, app.url, signInLocally);
      const copy = await copyToken(page);
      Object.assign(network, { fault: 'is refused', route: /./ });
      await signOut(page);
      await see(page, UNCONFIRMED);
      await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
      network.fault = null;
      await until(async () => !(await app.live(copy))[0], 'a retry', 60_000);
      await see(page, 'The sign-out has since gone through.');
      await press(page, 'Try again');
      await see(page, SPLASH);
      await press(page, 'Sign in again');
      await see(page, 'Welcome');
    });

    test('the tab is closed at the provider, which does not answer', async (t) => {
      const { page, live } = await signedIn(t);
      const asked = new Promise((hold) => page.route('**/session/end?*', hold));
      await signOut(page);
      await asked;
      await close(page);
      assert.deepEqual(await live(), [false, false]);
      const tab = await openTab(page.context(), app.url);
      await signInWithSso(tab, 'bob');
      await see(tab, 'Signed in as Bob');
    });
  });
}
