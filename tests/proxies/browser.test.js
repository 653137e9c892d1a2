// People in Chromium, at apps behind each of the files in examples/proxy.

import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import {
  SPLASH,
  copyToken,
  goBack,
  openPage,
  openTab,
  press,
  providerKnows,
  see,
  signInLocally,
  signInWithSso,
} from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { freePort, until } from '../support/process.js';
import { FILES, open, startApp, startProxy, withRules } from '../support/proxies.js';

const [port, provider] = [await freePort(), await startProvider()];
const [wiki, board] = ['wiki', 'board'].map((name) => `http://${name}.localhost:${port}`);
const curfew = await startCurfew(
  null,
  { session_mode: 'cookie', trusted_proxies: '1', access_token_ttl: '2', app_origins: `${wiki},${board}` },
  { provider, origin: `http://localhost:${port}` },
);
const ports = {
  8080: port,
  8081: curfew.port,
  3000: (await startApp('wiki')).port,
  3001: (await startApp('board')).port,
};

const SIGN_IN = 'Sign in with Single Sign-On';

/** Copies the cookies that the browser has for each origin, and gives a way to try the copies later. */
async function copyCookies(page, ...origins) {
  const cookies = await page.context().cookies();
  const tryAt = async (origin) => {
    const own = cookies.filter(({ domain }) => domain === new URL(origin).hostname);
    const jar = new Map(own.map(({ name, value }) => [name, value]));
    const route = origin === curfew.url ? '/api/v1/auth/verify' : '/';
    return (await open(origin + route, { jar })).status;
  };
  return () => Promise.all(origins.map(tryAt));
}

async function leave(page, link = 'Leave') {
  await page.getByRole('link', { name: link }).click();
  await press(page, 'Sign out');
  await see(page, SPLASH);
}

for (const file of FILES) {
  const origin = file.many ? wiki : curfew.url;
  const all = file.many ? [wiki, board, curfew.url] : [origin];

  describe(file.name, () => {
    let server;
    before(async () => (server = await startProxy(file, ports, { edit: withRules })));
    after(() => server?.kill());

    test('one sign-in leads back to a deep link and opens every app, and one sign-out ends it all', async (t) => {
      const url = `${origin}/page?a=1&b=x%26y+z&role=nobody#/items/7?tab=2`;
      const page = await openPage(t, url);
      await signInWithSso(page);
      await see(page, 'The wiki of alice');
      assert.equal(page.url(), url);

      const { exp } = decodeJwt((await copyToken(page)).accessToken);
      await until(() => Date.now() > exp * 1000);
      assert.equal((await page.reload()).request().redirectedFrom(), null);
      if (file.many) {
        await page.goto(`${board}/page?c=1#d`);
        await see(page, 'The board of alice');
        assert.equal(page.url(), `${board}/page?c=1#d`);
      }

      const tryCopies = await copyCookies(page, ...all);
      assert.deepEqual(new Set(await tryCopies()), new Set([200]));
      await leave(page);
      assert.deepEqual(new Set(await tryCopies()), new Set([401]));
      assert.equal(await providerKnows(curfew, page), false);

      // The page said nothing of caching, yet neither a new tab nor Back shows it.
      await see(await openTab(page.context(), url), SIGN_IN);
      await goBack(page);
      await page.waitForURL(/return_to=/);
    });

    // The others pass Curfew's answer on as it is, while nginx has to fetch it.
    if (file.proxy !== 'nginx') return;

    test('a person who lacks the role is told so, and can sign out from there', async (t) => {
      const page = await openPage(t, `${origin}/reports`);
      await signInLocally(page, 'bob');
      await see(page, 'You may not open this page');
      assert.equal(page.url(), `${origin}/reports`);
      assert.ok(await page.evaluate(() => document.styleSheets[0].cssRules.length));
      const tryCopies = await copyCookies(page, origin);
      assert.deepEqual(await tryCopies(), [200]);
      await leave(page, 'Sign out');
      assert.deepEqual(await tryCopies(), [401]);
    });

    if (!file.many) return;

    test('where the app has Alice and Curfew’s own host has since signed Bob in, a sign-out ends both', async (t) => {
      const page = await openPage(t, `${wiki}/page`);
      await signInLocally(page, 'alice');
      await see(page, 'The wiki of alice');
      await page.context().clearCookies({ domain: 'localhost' });
      await page.goto(`${board}/page`);
      await signInLocally(page, 'bob');
      await see(page, 'The board of bob');
      await page.goto(`${wiki}/page`);
      await see(page, 'The wiki of alice');

      const tryCopies = await copyCookies(page, ...all);
      assert.deepEqual(await tryCopies(), [200, 200, 200]);
      await leave(page);
      assert.deepEqual(await tryCopies(), [401, 401, 401]);

      await press(page, 'Sign in again');
      await signInWithSso(page);
      await see(page, '"x-auth-user":"alice"');
      assert.equal(page.url(), `${wiki}/`);
    });
  });
}
