// A thief copies all that a real browser has stored, and waits out the access token. All is over TLS, and
// behind nginx.

import assert from 'node:assert/strict';
import { X509Certificate, createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import {
  LAUNCH,
  SPLASH,
  close,
  leaveBy,
  openPage,
  press,
  see,
  signInLocally,
  signOut,
} from '../support/browser.js';
import { GUARD_LINES, MANIFEST, builtWith, startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { atEnd, freePort, tempDir, until } from '../support/process.js';
import { FILES, open, startApp, startProxy } from '../support/proxies.js';
import { privateCa } from '../support/tls.js';

const TTL = 6;
const FEATURES = [
  'DeviceBoundSessions:RefreshQuota/false/CheckSubdomainRegistration/false',
  'EnableBoundSessionCredentialsSoftwareKeysForManualTesting',
  'UseUnexportableKeyServiceInBrowserProcess',
];
const tls = await privateCa('auth.site.test', 'board.other.test');
const publicKey = new X509Certificate(tls.cert).publicKey.export({ type: 'spki', format: 'der' });
const board = await startApp('board');

async function setUp(t, settings) {
  const [port, proxyPort] = [await freePort(), await freePort()];
  const boardUrl = `https://board.other.test:${port}`;
  const all = { device_binding: 'prefer', access_token_ttl: `${TTL}`, ...settings };
  if (all.session_mode === 'cookie') all.app_origins = boardUrl;
  const from = builtWith(MANIFEST + GUARD_LINES);
  const app = await startCurfew(t, all, { from, origin: `https://auth.site.test:${port}` });
  const edit = (text) =>
    text
      .replaceAll('board.localhost:8080', `board.other.test:${port}`)
      .replaceAll('board.localhost', 'board.other.test')
      .replace(/(?<![.\w])localhost/g, 'auth.site.test');
  const ports = { 8080: proxyPort, 8081: app.port, 3000: board.port, 3001: board.port };
  const proxy = await startProxy(
    FILES.find(({ name }) => name === 'nginx-many.conf'),
    ports,
    { edit },
  );
  atEnd(t, () => proxy.kill());

  const front = { renewals: [], isFailing: false };
  const server = createServer(tls, (request, response) => {
    if (request.url.endsWith('/device/renew')) {
      if (front.isFailing) return response.writeHead(503).end();
      response.on('finish', () => front.renewals.push(response.statusCode));
    }
    proxyTo(proxyPort)(request, response);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  atEnd(t, () => server.close().closeAllConnections());

  // Chromium binds sessions only in a profile on disk, and only where it trusts the certificate.
  const trust = `--ignore-certificate-errors-spki-list=${createHash('sha256').update(publicKey).digest('base64')}`;
  const args = [...LAUNCH.args, trust, `--enable-features=${FEATURES}`];
  const context = await chromium.launchPersistentContext(tempDir(), { ...LAUNCH, args });
  atEnd(t, () => close(context));
  const page = await context.newPage();
  /** As a program would send a copy's cookies. */
  const ask = async (url, { cookies }, options) => {
    const { host, hostname, pathname } = new URL(url);
    const jar = new Map(cookies.filter(({ domain }) => domain === hostname).map((c) => [c.name, c.value]));
    return (await open(`http://localhost:${proxyPort}${pathname}`, { jar, headers: { host }, ...options }))
      .status;
  };
  return { app, boardUrl, front, context, page, ask };
}

/** What is tested is that time has passed. */
const waitOutTheToken = () => sleep(TTL * 1000 + 100);

async function openCopy(t, url, storageState) {
  await see(await openPage(t, url, { storageState, ignoreHTTPSErrors: true }), 'Welcome');
}

test('cookie mode: a copy opens nothing, the browser goes on with no script of ours, and a sign-out ends it', async (t) => {
  const { app, boardUrl, front, context, page, ask } = await setUp(t, { session_mode: 'cookie' });
  await page.goto(`${app.url}/sessions`);
  await signInLocally(page);
  await see(page, 'This device');
  await until(
    async () => (
      await page.reload(),
      await see(page, 'This device'),
      page.getByText('Bound to device').count()
    ),
  );
  await page.goto(`${boardUrl}/page`);
  await see(page, 'The board of alice');

  const copy = await context.storageState();
  await waitOutTheToken();
  for (const url of [`${app.url}/api/hello`, `${app.url}/api/v1/auth/verify`, `${boardUrl}/page`])
    assert.equal(await ask(url, copy), 401, url);
  assert.equal(await ask(`${app.url}/api/v1/auth/refresh`, copy, { method: 'POST' }), 401);
  for (const url of [`${app.url}/account`, `${boardUrl}/page`]) await openCopy(t, url, copy);

  const seen = [];
  page.on('request', (request) => seen.push(request.url()));
  await leaveBy(page, () => location.assign('/page?again'));
  await page.waitForURL(/again/);
  await see(page, 'The board of alice');
  await waitOutTheToken();
  // As by a link from another site.
  await leaveBy(page, (url) => location.assign(url), `${app.url}/api/hello`);
  await see(page, 'user:alice');
  assert.deepEqual(
    seen.filter((url) => url.endsWith('.js')),
    [],
  );

  await page.goto(`${boardUrl}/curfew/logout`);
  await press(page, 'Sign out');
  await see(page, SPLASH);
  await until(
    async () => (await page.reload(), front.renewals.at(-1) === 401),
    'the end of the bound session',
    20_000,
  );
  front.renewals.length = 0;
  await page.goto(`${app.url}/api/hello`);
  await see(page, SPLASH);
  assert.deepEqual(front.renewals, []);
});

test('cookie mode: renewals that fail lead to the form with no loop, and the session is back afterwards', async (t) => {
  const { app, boardUrl, front, page } = await setUp(t, {
    session_mode: 'cookie',
    device_binding: 'require',
  });
  await page.goto(`${boardUrl}/page`);
  await see(page, 'only if your browser can bind');
  await signInLocally(page);
  await see(page, 'The board of alice');
  front.isFailing = true;
  await waitOutTheToken();
  await page.reload();
  await see(page, 'Welcome');
  await page.goto(`${app.url}/sessions`);
  await see(page, 'Welcome');
  front.isFailing = false;
  // The login page leaves by itself once a renewal works, so each visit comes to rest before the next.
  await until(async () => {
    await page.goto(`${app.url}/api/hello`, { waitUntil: 'commit' });
    await see(page, /user:alice|Welcome/);
    return page.getByText('user:alice').count();
  }, 'the session to be back');
  await page.goto(`${boardUrl}/page`);
  await see(page, 'The board of alice');
});

test('bearer mode: a copy opens nothing, and the browser goes on, even as its clock is changed', async (t) => {
  const { app, context, page, ask } = await setUp(t, { session_mode: 'bearer' });
  await page.clock.install({ time: Date.now() - 86_400_000 });
  await page.goto(`${app.url}/sessions`);
  await signInLocally(page);
  await see(page, 'Bound to device');
  const exported = await page.evaluate(async () => {
    const resultOf = (request) => new Promise((done) => (request.onsuccess = () => done(request.result)));
    const database = await resultOf(indexedDB.open('cameleer-device'));
    const { privateKey } = await resultOf(database.transaction('keys').objectStore('keys').get('key'));
    return crypto.subtle.exportKey('jwk', privateKey).catch((error) => error.name);
  });
  assert.equal(exported, 'InvalidAccessError');

  const copy = await context.storageState();
  const stored = Object.fromEntries(copy.origins[0].localStorage.map(({ name, value }) => [name, value]));
  await waitOutTheToken();
  assert.equal(await ask(`${app.url}/api/hello`, copy, { token: stored['cameleer-access-token'] }), 401);
  const { refreshToken } = JSON.parse(stored['cameleer-session']);
  assert.equal(await ask(`${app.url}/api/v1/auth/refresh`, copy, { json: { refreshToken } }), 400);
  await openCopy(t, `${app.url}/account`, copy);

  await page.reload();
  await see(page, 'Bound to device');
  await page.clock.setSystemTime(Date.now() + 86_400_000);
  await page.reload();
  await see(page, 'Bound to device');
  await app.server.logged(/"proof_refused".*iat/);
  await signOut(page);
  await see(page, SPLASH);
});
