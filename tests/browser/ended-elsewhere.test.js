// An idle tab whose session is ended from elsewhere.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { copyToken, leaveBy, openPage, see, signInWithSso } from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';

const provider = await startProvider();
provider.accounts['zoë?>~'] = { name: 'Zoë' };

/** Signs in, on a page whose clock the test can move. */
async function signedIn(t, session_mode) {
  const app = await startCurfew(t, { session_mode }, { provider });
  const page = await openPage(t, 'about:blank');
  await page.clock.install();
  await page.goto(app.url);
  await signInWithSso(page, 'zoë?>~');
  await see(page, 'Signed in as Zoë');
  const requested = [];
  page.on('request', (request) => requested.push(new URL(request.url()).pathname.split('/').pop()));
  const nextPoll = () => Promise.all([page.waitForResponse(/alive/), page.clock.runFor(10_000)]);
  return { app, page, requested, nextPoll, copy: await copyToken(page) };
}

for (const mode of ['bearer', 'cookie']) {
  describe(mode, () => {
    test('it stays while the session lives, refreshes nothing, and empties itself after a sign-out', async (t) => {
      const { app, page, requested, nextPoll, copy } = await signedIn(t, mode);
      await page.evaluate(async () => {
        const { curfew } = await import('/curfew/app.js');
        curfew.addEventListener('change', () => sessionStorage.setItem('heard', 'change'));
      });
      const [answer] = await nextPoll();
      assert.deepEqual([await answer.json(), [...new Set(requested)]], [{ active: true }, ['alive']]);
      await app.logout(copy);
      await nextPoll();
      await see(page, 'Sign in with Single Sign-On');
      assert.equal(await page.evaluate(() => sessionStorage.getItem('heard')), 'change');
    });
  });
}

test('a hidden tab does not poll until it is shown, and an outage empties nothing', async (t) => {
  const { app, page, requested, copy } = await signedIn(t, 'bearer');
  const setHidden = (value) => {
    Object.defineProperty(document, 'hidden', { value, configurable: true });
    document.dispatchEvent(new Event('visibilitychange'));
  };
  await page.route(/alive/, (route) => route.fulfill({ status: 503, json: { active: false } }), { times: 1 });
  await Promise.all([page.waitForResponse(/alive/), page.clock.runFor(10_000)]);
  await page.evaluate(setHidden, true);
  requested.length = 0;
  await app.logout(copy);
  await page.clock.runFor(60_000);
  await see(page, 'Signed in as Zoë');
  assert.deepEqual(requested, []);
  // The page also asks `/me` when it is shown, and the next poll would come by itself if the clock ran.
  await page.route('**/auth/me', () => {}, { times: 1 });
  await page.clock.pauseAt((await page.evaluate(() => Date.now())) + 60_000);
  await leaveBy(page, setHidden, false);
  await see(page, 'Sign in with Single Sign-On');
});
