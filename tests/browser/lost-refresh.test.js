// A refresh whose answer never reaches the browser, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { close, openSignedIn, see, signInLocally } from '../support/browser.js';
import { ok, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { startRedis } from '../support/redis.js';

const redis = await startRedis();

for (const session_mode of ['bearer', 'cookie']) {
  describe(`in ${session_mode} mode`, async () => {
    const app = await startCurfew(null, { session_mode }, { redis });

    test('a refresh whose answer was lost works later in another tab, and a copy of its token does not', async (t) => {
      const page = await openSignedIn(t, app.url, signInLocally);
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
  });
}
