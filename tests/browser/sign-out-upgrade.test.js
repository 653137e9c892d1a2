// A pending sign-out that a released client left in the browser, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import {
  SPLASH,
  UNCONFIRMED,
  copyToken,
  openSignedIn,
  openTab,
  press,
  see,
  signInLocally,
  stopTimers,
} from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';

/** What each release stored when the server did not answer a sign-out from every device. */
const RELEASES = {
  6479864: ({ logoutToken }) => ({
    local: {},
    outcome: { confirmed: false, providerRemains: false, scope: 'all', logoutToken },
    marker: '1',
  }),
  '625cd65': ({ id, logoutToken }) => ({
    local: { 'cameleer-pending-sign-outs': JSON.stringify([{ id, scope: 'all', logoutToken }]) },
    outcome: {
      id,
      scope: 'all',
      logoutToken,
      confirmed: false,
      pending: true,
      lost: false,
      providerRemains: false,
    },
    marker: id,
  }),
};

for (const session_mode of ['bearer', 'cookie']) {
  describe(`in ${session_mode} mode`, async () => {
    const app = await startCurfew(null, { session_mode });

    /** Alice, in a tab that now runs no client, and on another device. */
    async function signedIn(t) {
      const jar = new Map();
      const { accessToken = jar.get('cameleer-access') } = await app.login('alice', { jar });
      const page = await openSignedIn(t, app.url, signInLocally);
      const copy = await copyToken(page);
      await page.goto(`${app.url}/healthz`);
      const session = await page.evaluate(() => JSON.parse(localStorage.getItem('cameleer-session')));
      return { page, session, live: () => app.live(copy, { accessToken }) };
    }

    for (const [release, stored] of Object.entries(RELEASES)) {
      test(`a sign-out that ${release} left pending is shown as such, and is confirmed by a retry`, async (t) => {
        const { page, session, live } = await signedIn(t);
        await page.evaluate(({ local, outcome, marker }) => {
          localStorage.clear();
          Object.assign(localStorage, local);
          sessionStorage.setItem('cameleer:signed_out', '1');
          sessionStorage.setItem('cameleer:sign_out', JSON.stringify(outcome));
          document.cookie = `cameleer-signing-out=${marker}; path=/`;
        }, stored(session));
        await page.route('**/auth/logout', (route) => route.fulfill({ status: 503 }));
        await page.goto(`${app.url}/login`);
        await see(page, UNCONFIRMED);
        assert.deepEqual(await live(), [true, true]);
        await page.unroute('**/auth/logout');
        await press(page, 'Try again');
        await see(page, SPLASH);
        assert.deepEqual([await live(), await page.evaluate(() => localStorage.length)], [[false, false], 0]);
      });
    }

    test('the outbox of 625cd65 is sent again after its tab has been closed', async (t) => {
      const { page, session, live } = await signedIn(t);
      await page.evaluate((local) => {
        localStorage.clear();
        Object.assign(localStorage, local);
      }, RELEASES['625cd65'](session).local);
      await page.goto(`${app.url}/login`);
      await until(async () => !(await live()).includes(true), 'the sign-out to be sent again', 30_000);
    });

    test('a tab follows the messages of a tab that still runs 625cd65', async (t) => {
      const { page: older, session } = await signedIn(t);
      const page = await openTab(older.context(), `${app.url}/account`);
      await see(page, 'Signed in as Alice');
      await stopTimers(page.context());
      const post = (message) =>
        older.evaluate((data) => new BroadcastChannel('cameleer-sign-out').postMessage(data), message);
      await post({ begun: RELEASES['625cd65'](session).outcome });
      await see(page, 'One moment');
      await post({
        settled: { id: session.id, confirmed: true, pending: false, lost: false, providerRemains: true },
      });
      await Promise.all([see(page, SPLASH), see(page, 'may still hold a session')]);
    });
  });
}
