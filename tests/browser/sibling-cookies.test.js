// Cookie mode over TLS, beside a sibling host that sets cookies for the parent domain.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  NO_BACK_CHANNEL,
  SPLASH,
  UNCONFIRMED,
  copyToken,
  openPage,
  press,
  see,
  signInLocally,
  signInWithSso,
  signOut,
} from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { freePort } from '../support/process.js';
import { breakStorage } from '../support/storage.js';
import { privateCa } from '../support/tls.js';

const [port, { key, cert }] = [await freePort(), await privateCa('*.site.test')];

const provider = await startProvider(NO_BACK_CHANNEL);
const app = await startCurfew(
  null,
  { session_mode: 'cookie' },
  { provider, origin: `https://app.site.test:${port}` },
);
const bob = new Map();
await app.login('bob', { jar: bob });

const server = createServer({ key, cert }, (request, response) => {
  if (request.headers.host.startsWith('app.')) return proxyTo(app.port)(request, response);
  // A longer path puts a cookie ahead of ours.
  const planted = [...bob].flatMap((pair) =>
    ['/', '/api'].map((path) => `${pair.join('=')}; Domain=site.test; Path=${path}; Secure`),
  );
  response.writeHead(200, { 'set-cookie': planted }).end('Planted');
});
await once(server.listen(port, '127.0.0.1').unref(), 'listening');

test('a sibling’s cookies sign nobody in, and disturb neither a sign-in nor a sign-out', async (t) => {
  const page = await openPage(t, `https://sibling.site.test:${port}`, { ignoreHTTPSErrors: true });
  await see(page, 'Planted');
  assert.equal((await page.context().cookies()).length, 4);
  await page.goto(app.url, { waitUntil: 'commit' });
  await signInWithSso(page);
  await see(page, 'Signed in as Alice Liddell');
  await signOut(page);
  await see(page, SPLASH);
  await page.goto(app.url, { waitUntil: 'commit' });
  await see(page, 'Sign in again');
  assert.deepEqual(await app.live({ accessToken: bob.get('cameleer-access') }), [true]);
});

test('with no storage, the client’s own cookies carry a sign-out over TLS, and none is left', async (t) => {
  const page = await openPage(t, `${app.url}/healthz`, { ignoreHTTPSErrors: true });
  await breakStorage(page, 'storage is blocked');
  await page.goto(`${app.url}/login`);
  await signInLocally(page);
  await see(page, 'Signed in as Alice Liddell');
  const copy = await copyToken(page);
  await page.route('**/auth/logout', (route) => route.abort());
  await signOut(page);
  await see(page, UNCONFIRMED);
  // A sibling could write only the marker, which admits nobody.
  const open = (await page.context().cookies()).filter(
    ({ name, httpOnly }) => !httpOnly && !name.startsWith('__Host-'),
  );
  assert.deepEqual(
    open.map(({ name }) => name),
    ['cameleer-signing-out'],
  );
  await page.unroute('**/auth/logout');
  await press(page, 'Try again');
  await see(page, SPLASH);
  assert.deepEqual([await app.live(copy), await page.context().cookies()], [[false], []]);
});
