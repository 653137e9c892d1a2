// nginx and Caddy, on the example files. Only the three ports in them are changed.

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { SPLASH, copyToken, openPage, openTab, press, see, signInWithSso } from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { FORGED_HEADERS } from '../support/identity.js';
import { cleanEnv, freePort, root, serve, startServer, tempDir, until } from '../support/process.js';

const PROXIES = {
  'nginx.conf'(dir, file, port) {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${dir};`)
      .join('');
    writeFileSync(
      join(dir, 'main.conf'),
      `daemon off; master_process off; pid ${dir}/pid; events {} http { access_log off; ${temporary} include ${file}; }`,
    );
    return startServer('nginx', ['-e', 'stderr', '-c', join(dir, 'main.conf')], port);
  },
  Caddyfile: (dir, file, port) =>
    startServer('caddy', ['run', '--config', file], port, {
      env: { ...cleanEnv, HOME: dir, XDG_CONFIG_HOME: dir, XDG_DATA_HOME: dir },
    }),
};

const provider = await startProvider();
const upstream = await serve(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://app');
  if (pathname === '/page') {
    // An old date makes a browser guess that it may keep the page for a long time.
    const headers = { 'content-type': 'text/html', 'last-modified': new Date(0).toUTCString() };
    const { status = 200, ...asked } = Object.fromEntries(searchParams);
    response.setHeader('set-cookie', ['a=1', 'b=2']);
    return response
      .writeHead(status, { ...headers, ...asked })
      .end('Private figures <a href="/logout">Leave</a>');
  }
  const identity = Object.entries(request.headers).filter(([name]) => /^x.auth/.test(name));
  const seen = {
    app: 'protected',
    url: request.url,
    size: (await text(request)).length,
    identity: Object.fromEntries(identity),
  };
  response
    .writeHead(200, { 'content-type': 'application/json', 'cache-control': 'no-store' })
    .end(JSON.stringify(seen));
});

for (const [name, start] of Object.entries(PROXIES)) {
  const [port, dir] = [await freePort(), tempDir()];
  const app = await startCurfew(
    null,
    { session_mode: 'cookie', trusted_proxies: '1', access_token_ttl: '2' },
    { provider, origin: `http://localhost:${port}` },
  );
  const ports = { 8080: port, 8081: app.port, 3000: upstream.port };
  writeFileSync(
    join(dir, name),
    readFileSync(join(root, 'examples/proxy', name), 'utf8').replace(
      /\b(8080|8081|3000)\b/g,
      (old) => ports[old],
    ),
  );
  await start(dir, join(dir, name), port);

  async function signIn(username) {
    const jar = new Map();
    await app.login(username, { jar });
    return jar;
  }

  describe(name, () => {
    test('a person signs in, comes back to the same URL, stays past expiry, and is out after signing out', async (t) => {
      const url = `${app.url}/reports/q%201?a=1&b=x%26y+z&role=nobody`;
      const page = await openPage(t, url);
      await signInWithSso(page);
      await see(page, 'user:oidc:alice');
      assert.equal(page.url(), url);
      const { exp } = decodeJwt((await copyToken(page)).accessToken);
      await until(() => Date.now() > exp * 1000);
      assert.equal((await page.reload()).request().redirectedFrom(), null);
      await see(page, 'user:oidc:alice');

      await page.goto(`${app.url}/logout`);
      await see(page, 'Sign out?');
      const jar = new Map((await page.context().cookies(app.url)).map(({ name, value }) => [name, value]));
      assert.equal((await send(url, { jar })).status, 200);
      await press(page, 'Sign out');
      await see(page, SPLASH);
      assert.equal((await send(url, { jar })).status, 401);
    });

    test('after a sign-out, neither a new tab nor Back shows a page that said nothing of caching', async (t) => {
      const page = await openPage(t, `${app.url}/page#/items/7?tab=2`);
      await signInWithSso(page);
      await see(page, 'Private figures');
      assert.equal(page.url(), `${app.url}/page#/items/7?tab=2`);
      await page.getByRole('link', { name: 'Leave' }).click();
      await press(page, 'Sign out');
      await see(page, SPLASH);
      await see(await openTab(page.context(), `${app.url}/page`), 'Sign in with Single Sign-On');
      await page.evaluate(() => history.back());
      await page.waitForURL(/return_to=%2Fpage/);
    });

    test('an app that sets its own caching keeps it, and loses no other header either way', async () => {
      const jar = await signIn('alice');
      for (const [query, status, expected] of [
        ['', 200, 'no-store'],
        ['status=404', 404, 'no-store'],
        ['status=304', 304, undefined],
        ['cache-control=max-age=60', 200, 'max-age=60'],
        ['expires=0', 200, undefined],
      ]) {
        const answer = await send(`${app.url}/page?${query}`, { jar: new Map(jar) });
        assert.deepEqual(
          [answer.status, answer.headers['cache-control'], answer.cookies],
          [status, expected, ['a=1', 'b=2']],
          query,
        );
      }
    });

    test('an API call with no session gets 401, and so does a form', async () => {
      for (const options of [
        {},
        { token: 'x', headers: { accept: 'text/html' } },
        { form: {}, headers: { accept: 'text/html' } },
      ]) {
        const { status, headers } = await send(`${app.url}/api/things`, options);
        assert.deepEqual([status, headers['www-authenticate']?.split(' ')[0]], [401, 'Bearer']);
      }
    });

    test('no spelling of an identity header reaches the app', async () => {
      const { body } = await send(`${app.url}/`, { jar: await signIn('bob'), headers: FORGED_HEADERS });
      assert.deepEqual(
        Object.entries(body.identity)
          .filter(([, value]) => value)
          .sort(),
        [
          ['x-auth-subject', 'user:bob'],
          ['x-auth-user', 'bob'],
        ],
      );
    });

    test('a large upload passes, and one from another site does not', async () => {
      const options = { jar: await signIn('alice'), body: 'x'.repeat(200_000) };
      assert.equal(
        (await send(`${app.url}/upload`, { ...options, headers: { origin: app.url } })).body.size,
        200_000,
      );
      const crossSite = {
        'sec-fetch-site': 'same-site',
        'sec-fetch-mode': 'navigate',
        'x-forwarded-method': 'GET',
      };
      assert.equal(
        (await send(`${app.url}/upload`, { ...options, body: 'x', headers: crossSite })).status,
        403,
      );
    });
  });
}
