// The files for many hosts, with names as people have them. A server in front ends TLS.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { SPLASH, openPage, press, see, signInLocally } from '../support/browser.js';
import { startCurfew } from '../support/curfew.js';
import { proxyTo } from '../support/http.js';
import { atEnd, freePort } from '../support/process.js';
import { FILES, startApp, startProxy } from '../support/proxies.js';
import { privateCa } from '../support/tls.js';

const [port, otherPort, app] = [await freePort(), await freePort(), await startApp('board')];

async function startTenant(name, hosts) {
  const origins = hosts.map((host) => `https://${host}`);
  const curfew = await startCurfew(
    null,
    { session_mode: 'cookie', trusted_proxies: '1', app_origins: origins.join() },
    { origin: `https://${name}:${port}` },
  );
  const ports = { 8080: await freePort(), 8081: curfew.port, 3000: app.port, 3001: app.port };
  /** Renames Curfew's host, and adds an app for each of `hosts` by copying the board's lines. */
  const edit = (text) =>
    text
      .replace(/(?<![.\w])localhost/g, name)
      .replace(/^ +board:\n( {6}.*\n)+|^\s+board\.localhost.*\n/m, (lines) => {
        const copy = (host, n) =>
          lines
            .replace('board:', `app${n}:`)
            .replace('board.localhost:8080', host)
            .replace('board.localhost', host.split(':')[0]);
        return hosts.map(copy).join('');
      });
  return { hosts: [`${name}:${port}`, ...hosts], origins, ports, edit };
}

const main = await startTenant('auth.example.test', [
  `example.test:${port}`,
  `a.b.example.test:${port}`,
  `wiki.home:${port}`,
  `example.test:${otherPort}`,
]);
// Its second app has the name of one of the other tenant's, so a browser sends each the cookies of both.
const lab = await startTenant('auth.lab.example.test', [
  `lab.example.test:${port}`,
  `wiki.home:${otherPort}`,
]);

const { key, cert } = await privateCa('*.example.test');
for (const each of [port, otherPort]) {
  const front = createServer({ key, cert }, (request, response) => {
    const tenant = lab.hosts.includes(request.headers.host) ? lab : main;
    proxyTo(tenant.ports[8080])(request, response);
  });
  await once(front.listen(each, '127.0.0.1').unref(), 'listening');
}

/** Opens a page of each of the tenant's apps, signing in at the first if `signsIn`. */
async function visit(page, tenant, username, signsIn) {
  for (const origin of tenant.origins) {
    const url = `${origin}/page?a=1#b`;
    await page.goto(url);
    if (signsIn && origin === tenant.origins[0]) await signInLocally(page, username);
    await see(page, `The board of ${username}`);
    assert.equal(page.url(), url);
  }
}

for (const file of FILES.filter(({ many }) => many)) {
  test(`${file.name}: apps on any domain or port work, and two tenants in one browser leave each other alone`, async (t) => {
    for (const { ports, edit } of [main, lab]) {
      const server = await startProxy(file, ports, { edit });
      atEnd(t, () => server.kill());
    }
    const page = await openPage(t, 'about:blank', { ignoreHTTPSErrors: true });
    await visit(page, main, 'alice', true);
    await visit(page, lab, 'bob', true);
    await visit(page, main, 'alice');

    await page.getByRole('link', { name: 'Leave' }).click();
    await press(page, 'Sign out');
    await see(page, SPLASH);
    for (const origin of main.origins) {
      await page.goto(`${origin}/page`, { waitUntil: 'commit' });
      assert.equal(page.url().split('?')[0], `https://${main.hosts[0]}/login`);
    }
    await visit(page, lab, 'bob');
  });
}
