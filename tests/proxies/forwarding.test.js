// What passes between a client and an app through nginx, Caddy and Traefik, on the example files.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { FILES, begin, connect, cookieHeader } from '../support/proxies.js';
import { FORGED, IDENTITY, PAGE, curfew, forgedIn, through, wiki } from './site.js';

function anyApp({ proxy, many, origin, jars, call, callRaw }) {
  test('a person with no session is sent to sign in, while an API call or a form gets 401', async () => {
    const { status, headers } = await call('/a?b=1', { jar: [], headers: PAGE });
    const page = `${origin}${many ? '/curfew' : ''}/login?return_to=%2Fa%3Fb%3D1`;
    assert.deepEqual([status, headers.location], [302, page]);
    for (const options of [{}, { token: 'x', headers: PAGE }, { form: {}, headers: PAGE }]) {
      const { status, headers } = await call('/api/things', { jar: [], ...options });
      assert.deepEqual([status, headers['www-authenticate']?.split(' ')[0]], [401, 'Bearer']);
    }
  });

  test('a target that is not a path does not choose what Curfew is asked', async () => {
    for (const path of ['/login', '/healthz', '/curfew/style.css', '/api/v1/auth/config', '/private']) {
      const { status } = await callRaw(`http:${curfew.url}${path}`);
      assert.equal(status, proxy === 'traefik' ? 401 : 400, path);
    }
  });

  test('the app gets its own cookies and none of ours, and the browser gets no Cookie header', async () => {
    const answer = await call('/', { jar: [['a', '1'], ...jars.alice, ['b', '{"c":"{host}$host"}']] });
    assert.equal(answer.body.headers.cookie, 'a=1; b={"c":"{host}$host"}');
    assert.equal(answer.body.headers['sec-curfew-proxy'], undefined);
    assert.equal(answer.headers.cookie, undefined);
    assert.equal((await call('/')).body.headers.cookie ?? '', '');
    if (proxy === 'nginx') assert.match((await call('/curfew/_check')).text, /404 Not Found[^]*nginx/);
  });

  test('the app’s own headers arrive, its Authorization among them', async () => {
    const names = ['x-auth', 'x-auth-token', 'x-authorization', 'x-auth-user-id', 'x_api_key'];
    const headers = {
      ...Object.fromEntries(names.map((name) => [name, 'own'])),
      authorization: 'Bearer own',
    };
    const { body } = await call('/', { headers });
    for (const [name, value] of Object.entries(headers)) assert.equal(body.headers[name], value, name);
  });

  test('the app is told who it is, and no spelling of a client’s identity header reaches it', async () => {
    const { headers } = (await call('/', { jar: jars.bob, headers: FORGED })).body;
    assert.deepEqual(forgedIn(headers), []);
    const told = (headers) => IDENTITY.slice(0, 4).map((name) => headers[`x-auth-${name}`] ?? '');
    assert.deepEqual(told(headers), ['user:bob', 'bob', '', '']);
    const alive = await curfew.auth('alive', { headers: { 'x-auth-session': headers['x-auth-session'] } });
    assert.deepEqual(alive.body, { active: true });

    const { body } = await call('/', { headers: { connection: 'X-Auth-User, X-Auth-Roles' } });
    assert.deepEqual(told(body.headers), ['user:alice', 'alice', 'alice@example.test', 'editor']);
  });

  test('the app learns the real host, scheme and address', async () => {
    const forged = { 'x-forwarded-host': 'a.test', 'x-forwarded-proto': 'https', 'x-forwarded-for': '::2' };
    const { headers } = (await call('/', { headers: forged })).body;
    const { host } = new URL(origin);
    assert.deepEqual(
      ['host', ...Object.keys(forged)].map((name) => headers[name]),
      [host, host, 'http', '127.0.0.1'],
    );
  });

  test('the app’s own statuses, redirects and cookies reach the browser', async () => {
    for (const status of [302, 401, 403, 500]) {
      const query = `status=${status}&location=/elsewhere&www-authenticate=Basic`;
      const { headers, cookies, text, ...answer } = await call(`/page?${query}`, { headers: PAGE });
      assert.deepEqual(
        [answer.status, headers.location, headers['www-authenticate'], cookies],
        [status, '/elsewhere', 'Basic', ['a=1', 'b=2']],
      );
      assert.match(text, /^The wiki of alice/);
    }
  });

  test('an answer that says nothing of caching may not be kept', async () => {
    for (const [query, status, expected] of [
      ['', 200, 'no-store'],
      ['status=404', 404, 'no-store'],
      ['status=304', 304, undefined],
      ['cache-control=max-age=60', 200, 'max-age=60'],
      ['expires=0', 200, undefined],
    ]) {
      const answer = await call(`/page?${query}`);
      assert.deepEqual(
        [answer.status, answer.headers['cache-control'], answer.cookies],
        [status, proxy === 'traefik' ? 'no-store' : expected, ['a=1', 'b=2']],
        query,
      );
    }
  });

  test('odd paths, a visitor’s own query, long URLs and big cookies arrive as they were sent', async () => {
    const long = `/search?q=${'x'.repeat(12_000)}`;
    for (const path of [
      '/a%2Fb/c',
      '/a;v=1/b',
      '/100%25',
      '/caf%C3%A9%20x',
      '/a?role=x&roles=y',
      '/_verify',
      long,
    ])
      assert.equal((await call(path)).body?.url, path);
    const big = Array.from({ length: 6 }, (_, n) => [`big${n}`, 'x'.repeat(4000)]);
    assert.equal((await call(long, { jar: [...jars.alice, ...big] })).body.headers.cookie, cookieHeader(big));
    assert.equal((await call(long, { jar: big, headers: PAGE })).status, 302);
  });

  test('a large upload passes, with any method', async () => {
    const headers = { origin, expect: '100-continue', 'content-length': 20_000_000 };
    const { body } = await call('/files', { method: 'PUT', body: Buffer.alloc(20_000_000), headers });
    assert.deepEqual([body.method, body.size], ['PUT', 20_000_000]);
  });

  test('an upload reaches the app while it is still being sent', async () => {
    const arrived = new Promise((resolve) => (wiki.routes['/upload'] = (...pair) => resolve(pair)));
    const upload = begin(origin, '/upload', { method: 'POST', jar: jars.alice });
    upload.write(Buffer.alloc(100_000));
    const [request, response] = await arrived;
    upload.end('end');
    response.end(String((await text(request)).length));
    assert.equal(await text((await once(upload, 'response'))[0]), '100003');
  });

  test('an event reaches the browser while its response is still open', async () => {
    for (const headers of [{ 'content-type': 'text/event-stream', 'cache-control': 'no-cache' }, {}]) {
      let events;
      wiki.routes['/events'] = (_, response) =>
        (events = response.writeHead(200, headers)).write('data: 1\n\n');
      const [answer] = await once(begin(origin, '/events', { jar: jars.alice }).end(), 'response');
      assert.equal(String((await once(answer, 'data'))[0]), 'data: 1\n\n');
      events.end();
      await once(answer, 'end');
    }
  });

  test('a WebSocket opens with a session, and neither without one nor from another site', async () => {
    const { status, socket, first } = await connect(origin, jars.alice, FORGED);
    assert.equal(status, 101);
    const { headers } = JSON.parse(await first);
    assert.deepEqual([headers['x-auth-user'], headers.cookie ?? '', forgedIn(headers)], ['alice', '', []]);
    socket.send('echo');
    assert.equal(String((await once(socket, 'message'))[0]), 'echo');
    socket.terminate();
    assert.equal((await connect(origin, [])).status, 401);
    assert.equal((await connect(origin, jars.alice, { origin: 'https://other.test' })).status, 403);
  });

  test('the app is not asked to upgrade to HTTP/2', async () => {
    const headers = { connection: 'Upgrade', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };
    const seen = JSON.parse((await callRaw('/', { jar: jars.alice, headers })).text).headers;
    assert.ok(!(seen.upgrade && seen['http2-settings']), JSON.stringify(seen));
  });

  test('another site can link to the app, even with its Origin kept, but cannot post to it', async () => {
    const headers = {
      ...PAGE,
      origin: 'https://other.test',
      'sec-fetch-site': 'cross-site',
      'sec-fetch-mode': 'navigate',
      'x-forwarded-method': 'GET',
    };
    assert.equal((await call('/', { headers })).body.app, 'wiki');
    const posted = await call('/', { jar: [...jars.alice, ['a', '1']], body: 'x', headers });
    assert.deepEqual(
      [posted.status, posted.body?.error, posted.headers.cookie],
      [403, 'cross_site_request', undefined],
    );
    // It is refused before it has been sent.
    const large = { method: 'POST', jar: jars.alice, headers: { ...headers, 'content-length': 1e9 } };
    const upload = begin(origin, '/', large).on('error', () => {});
    upload.write('x');
    assert.equal((await once(upload, 'response'))[0].statusCode, 403);
    upload.destroy();
  });
}

for (const file of FILES) through(file, 'as it comes', {}, anyApp);
