// The browser client by itself, on a page that is not ours.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { leaveBy, openPage, openTab } from '../support/browser.js';
import { PASSWORD, startCurfew } from '../support/curfew.js';
import { serve, until } from '../support/process.js';

async function load(page, options) {
  await page.evaluate(async (options) => {
    window.curfew = await (await import('/curfew/client.js')).createClient(options);
    window.changes = 0;
    window.curfew.addEventListener('change', () => window.changes++);
  }, options);
  return page;
}

/** Makes the stored token look due for renewal. */
const age = (page) =>
  page.evaluate(() =>
    localStorage.setItem(
      'cameleer-session',
      JSON.stringify({ ...JSON.parse(localStorage.getItem('cameleer-session')), renewAt: 1 }),
    ),
  );

for (const session_mode of ['bearer', 'cookie']) {
  const app = await startCurfew(null, { session_mode });
  const blank = `${app.url}/healthz`;

  async function signedIn(t, options) {
    const page = await load(await openPage(t, blank), options);
    await page.evaluate((password) => window.curfew.signInWithPassword('alice', password), PASSWORD);
    return page;
  }

  describe(`in ${session_mode} mode`, () => {
    test('many calls in two tabs share their refreshes, under one lock, and fire no change', async (t) => {
      const first = await signedIn(t);
      const second = await load(await openTab(first.context(), blank));
      await age(first);
      await second.waitForFunction(() => localStorage.getItem('cameleer-session').includes('"renewAt":1,'));
      // The first refresh is held until the other tab is waiting for its lock.
      const someoneWaits = () =>
        first.evaluate(async () => (await navigator.locks.query()).pending.length === 1);
      await first
        .context()
        .route('**/auth/refresh', (route) => until(someoneWaits).then(() => route.continue()), { times: 1 });
      let refreshes = 0;
      first.context().on('request', (request) => request.url().endsWith('/auth/refresh') && refreshes++);
      const usersOf = (page) =>
        page.evaluate(async () =>
          (await Promise.all([1, 2, 3].map(() => window.curfew.user()))).map((user) => user.username),
        );
      assert.deepEqual((await Promise.all([usersOf(first), usersOf(second)])).flat(), Array(6).fill('alice'));
      // A tab can be given the lock before the other tab's write to localStorage has reached it.
      // It then refreshes too, which the server's grace for the previous token allows.
      assert.ok(refreshes === 1 || refreshes === 2, `${refreshes} refreshes for six calls`);
      assert.equal(await first.evaluate(() => window.changes), 1);
    });

    test('a refresh that finishes after the sign-out is not stored', async (t) => {
      const page = await signedIn(t);
      const other = await load(await openTab(page.context(), blank));
      await age(page);
      await page.evaluate(() => {
        window.written = [];
        const { setItem } = Storage.prototype;
        Storage.prototype.setItem = function (key, value) {
          if (this === localStorage) window.written.push(key);
          setItem.call(this, key, value);
        };
      });
      await page.route(
        '**/auth/refresh',
        async (route) => {
          const response = await route.fetch();
          assert.equal(response.status(), 200);
          await leaveBy(other, () => void window.curfew.signOut());
          await page.waitForFunction(() => localStorage.length === 0);
          await route.fulfill({ response });
        },
        { times: 1 },
      );
      assert.deepEqual(await page.evaluate(async () => [await window.curfew.user(), window.written]), [
        null,
        [],
      ]);
    });

    test('a refused request is not sent again for someone else who has signed in meanwhile', async (t) => {
      const page = await signedIn(t);
      const other = await load(await openTab(page.context(), blank));
      let sent = 0;
      await page.route('**/orders', async (route) => {
        if (++sent > 1) return route.fulfill({ status: 201 });
        await other.evaluate((password) => window.curfew.signInWithPassword('bob', password), PASSWORD);
        await page.waitForFunction(() => window.changes === 2);
        await route.fulfill({ status: 401 });
      });
      const status = await page.evaluate(
        async () => (await window.curfew.fetch('/orders', { method: 'POST' })).status,
      );
      assert.deepEqual([status, sent], [401, 1]);
    });

    test('user() gives null when the sign-out’s own navigation cuts it off', async (t) => {
      const page = await signedIn(t);
      const asked = new Promise((hold) => page.route('**/auth/me', hold));
      await page.route('**/auth/logout', () => {});
      const answer = page.evaluate(() => window.curfew.user().catch((error) => error.code));
      const route = await asked;
      await page.evaluate(() => void window.curfew.signOut());
      await route.abort();
      assert.equal(await answer, null);
    });

    test('a store that is down does not sign the page out', async (t) => {
      const page = await signedIn(t);
      await age(page);
      await page.route('**/api/**', (route) =>
        route.fulfill({ status: 503, json: { error: 'store_unavailable' } }),
      );
      assert.equal(
        await page.evaluate(() => window.curfew.user().catch((error) => error.code)),
        'store_unavailable',
      );
      await page.unroute('**/api/**');
      assert.equal((await page.evaluate(() => window.curfew.user())).username, 'alice');
    });

    test('an answer that is not Curfew’s is called that', async (t) => {
      const page = await openPage(t, blank);
      // Chromium loses a route that is added just as a page commits.
      await page.waitForLoadState();
      await page.route('**/wiki/api/**', (route) => route.fulfill({ body: '<h1>Wiki</h1>' }));
      await assert.rejects(load(page, { baseUrl: '/wiki/' }), /Something other than Curfew answered/);
    });

    test('the token goes to another origin only when that is allowed', async (t) => {
      const cors = { 'access-control-allow-origin': '*', 'access-control-allow-headers': 'authorization' };
      const echo = (request, response) =>
        response.writeHead(200, cors).end(String('authorization' in request.headers));
      const [allowed, other] = [await serve(echo), await serve(echo)];
      const page = await signedIn(t, { allowedOrigins: [`${allowed.origin}/`] });
      const sent = ({ origin }) =>
        page.evaluate(async (url) => (await window.curfew.fetch(url)).json(), origin);
      assert.deepEqual([await sent(allowed), await sent(other)], [session_mode === 'bearer', false]);
    });
  });
}
