// Apps on hosts of their own, behind the example files for many hosts.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FILES, open, signInAt, withRules } from '../support/proxies.js';
import { APPS, LAX_ENTRY_POINT, PAGE, at, curfew, through } from './site.js';

/** What each proxy answers for a host that has no app in the file. */
const NO_APP = { nginx: 502, caddy: 502, traefik: 503 };

function manyHosts({ proxy, origin, jars, call, callRaw }) {
  test('each host has its own app, which gives up only /curfew/', async () => {
    const jar = await signInAt(curfew, at('board'), 'alice');
    assert.equal((await open(at('board'), { jar })).body.app, 'board');
    for (const path of ['/login', '/logout', '/admin', '/healthz', '/api/v1/auth/me', '/curfew', '/Curfew/a'])
      assert.equal((await call(path)).body?.url, path);
  });

  test('a forged X-Forwarded-Host does not choose where a sign-in leads', async () => {
    const headers = { 'x-forwarded-host': new URL(at('board')).host };
    const { location } = (await call('/curfew/login', { headers })).headers;
    assert.equal(new URL(location).searchParams.get('origin'), origin);
  });

  test('a host that is not listed is told of app_origins, and is sent nowhere', async () => {
    for (const path of ['/', '/curfew/login']) {
      for (const headers of [PAGE, { 'x-forwarded-host': new URL(origin).host }]) {
        const answer = await open(at('unlisted') + path, { jar: new Map(jars.alice), headers });
        assert.deepEqual([answer.status, answer.headers.location], [403, undefined]);
        assert.match(answer.text, /unlisted\.localhost.*app_origins/);
      }
    }
  });

  test('a listed host that has no app in the file gets an error', async () => {
    const { status } = await open(at('spare'), { jar: await signInAt(curfew, at('spare'), 'alice') });
    assert.equal(status, NO_APP[proxy]);
  });

  oneCookieOneApp({ proxy, origin, callRaw }, [at('board'), APPS[3]]);
}

function oneCookieOneApp({ proxy, origin, callRaw }, others) {
  test('one app’s cookie opens no other, whatever host the request claims', async () => {
    for (const other of others) {
      const [{ host }, jar, home] = [new URL(other), new Map(), new Map()];
      // Straight to Curfew, since the proxy is not on every app's port.
      const step = async (url, jar) => {
        const { pathname, search } = new URL(url);
        const headers = { 'x-forwarded-host': host };
        return (await open(`http://localhost:${curfew.port}${pathname}${search}`, { jar, headers })).headers;
      };
      await curfew.login('alice', { jar: home });
      let location = `${other}/curfew/login`;
      for (const cookies of [jar, home, jar]) ({ location } = await step(location, cookies));
      assert.equal(location, `${other}/`);
      const own = await curfew.auth('verify/app', { jar, headers: { 'x-forwarded-host': host } });
      assert.equal(own.status, 200);
      assert.equal((await callRaw('/', { jar })).status, 401);
      // Each of these is refused, or leads to the cookie's own app, or to a host that has none.
      for (const [path, headers] of [
        ['/', { 'x-forwarded-host': host }],
        ['/', { host }],
        ['/', { host, 'x-forwarded-host': new URL(origin).host }],
        [`${origin}/`, { host }],
      ]) {
        const { status, text } = await callRaw(path, { jar, headers });
        const outcome = status === 200 ? JSON.parse(text).app : status;
        assert.ok([401, 'board', NO_APP[proxy]].includes(outcome), JSON.stringify([path, headers, outcome]));
      }
    }
  });
}

for (const file of FILES.filter(({ many }) => many)) {
  through(file, 'as it comes', {}, manyHosts);
  if (file.proxy !== 'traefik') continue;
  const options = { edit: withRules, flags: LAX_ENTRY_POINT };
  through(file, 'on an entry point that tidies nothing', options, (site) =>
    oneCookieOneApp(site, [at('board')]),
  );
}
