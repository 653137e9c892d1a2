// What an app does through nginx, Caddy and Traefik, on the example files. Only their ports are changed.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { after, before, describe, test } from 'node:test';
import { startCurfew } from '../support/curfew.js';
import { FORGED_HEADERS } from '../support/identity.js';
import { freePort } from '../support/process.js';
import { FILES, begin, connect, cookieHeader, open, signInAt } from '../support/proxies.js';
import { startApp, startProxy, withRules } from '../support/proxies.js';

const [port, wiki, board] = [await freePort(), await startApp('wiki'), await startApp('board')];
const at = (name) => `http://${name}.localhost:${port}`;
// The last two are listed, but the files name no app for them.
const APPS = [at('wiki'), at('board'), at('spare'), `http://wiki.localhost:${board.port}`];
const curfew = await startCurfew(
  null,
  { session_mode: 'cookie', trusted_proxies: '1', app_origins: APPS.join() },
  { origin: `http://localhost:${port}` },
);
const ports = { 8080: port, 8081: curfew.port, 3000: wiki.port, 3001: board.port };

const PAGE = { accept: 'text/html' };
const IDENTITY = ['subject', 'user', 'email', 'roles', 'session'];
const FORGED = { ...FORGED_HEADERS };
for (const name of IDENTITY) {
  for (const first of '-_.') for (const second of '-_.') FORGED[`x${first}auth${second}${name}`] = 'forged';
}
for (const mark of "!#$%&'*+^`|~") FORGED[`x-auth${mark}user`] = 'forged';

const forgedIn = (headers) => Object.keys(headers).filter((name) => headers[name].includes('forged'));

/** A suite with the proxy running. Its `jars` are for Alice, an editor, and for Bob, who has no role. */
function through(file, title, options, suite) {
  const origin = file.many ? at('wiki') : curfew.url;
  const jars = {};
  const ask = (path, { jar = jars.alice, ...rest } = {}) =>
    open(origin + path, { jar: new Map(jar), ...rest });
  async function askRaw(path, options) {
    const [answer] = await once(begin(origin, path, options).end(), 'response');
    return { status: answer.statusCode, text: await text(answer) };
  }
  describe(`${file.name} ${title}`, { timeout: 120_000 }, () => {
    let server;
    before(async () => {
      server = await startProxy(file, ports, options);
      for (const name of ['alice', 'bob']) jars[name] = await signInAt(curfew, origin, name);
    });
    after(() => server?.kill());
    suite({ ...file, origin, jars, ask, askRaw });
  });
}

function anyApp({ proxy, many, origin, jars, ask, askRaw }) {
  test('a person with no session is sent to sign in, while an API call or a form gets 401', async () => {
    const { status, headers } = await ask('/a?b=1', { jar: [], headers: PAGE });
    const page = `${origin}${many ? '/curfew' : ''}/login?return_to=%2Fa%3Fb%3D1`;
    assert.deepEqual([status, headers.location], [302, page]);
    for (const options of [{}, { token: 'x', headers: PAGE }, { form: {}, headers: PAGE }]) {
      const { status, headers } = await ask('/api/things', { jar: [], ...options });
      assert.deepEqual([status, headers['www-authenticate']?.split(' ')[0]], [401, 'Bearer']);
    }
  });

  test('a target that is not a path does not choose what Curfew is asked', async () => {
    for (const path of ['/login', '/healthz', '/curfew/style.css', '/api/v1/auth/config', '/private']) {
      const { text } = await askRaw(`http:${curfew.url}${path}`);
      assert.doesNotMatch(text, /"app":"wiki"/, path);
    }
  });

  test('the app gets its own cookies and none of ours, and the browser gets no Cookie header', async () => {
    const answer = await ask('/', { jar: [['a', '1'], ...jars.alice, ['b', '{"c":"{host}$host"}']] });
    assert.equal(answer.body.headers.cookie, 'a=1; b={"c":"{host}$host"}');
    assert.equal(answer.body.headers['sec-curfew-proxy'], undefined);
    assert.equal(answer.headers.cookie, undefined);
    assert.equal((await ask('/')).body.headers.cookie ?? '', '');
    if (proxy === 'nginx') assert.match((await ask('/curfew/_check')).text, /404 Not Found[^]*nginx/);
  });

  test('the app’s own headers arrive, its Authorization among them', async () => {
    const names = ['x-auth', 'x-auth-token', 'x-authorization', 'x-auth-user-id', 'x_api_key'];
    const headers = {
      ...Object.fromEntries(names.map((name) => [name, 'own'])),
      authorization: 'Bearer own',
    };
    const { body } = await ask('/', { headers });
    for (const [name, value] of Object.entries(headers)) assert.equal(body.headers[name], value, name);
  });

  test('the app is told who it is, and no spelling of a client’s identity header reaches it', async () => {
    const { headers } = (await ask('/', { jar: jars.bob, headers: FORGED })).body;
    assert.deepEqual(forgedIn(headers), []);
    const told = (headers) => IDENTITY.slice(0, 4).map((name) => headers[`x-auth-${name}`] ?? '');
    assert.deepEqual(told(headers), ['user:bob', 'bob', '', '']);
    const alive = await curfew.auth('alive', { headers: { 'x-auth-session': headers['x-auth-session'] } });
    assert.deepEqual(alive.body, { active: true });

    const { body } = await ask('/', { headers: { connection: 'X-Auth-User, X-Auth-Roles' } });
    assert.deepEqual(told(body.headers), ['user:alice', 'alice', 'alice@example.test', 'editor']);
  });

  test('the app learns the real host, scheme and address', async () => {
    const forged = { 'x-forwarded-host': 'a.test', 'x-forwarded-proto': 'https', 'x-forwarded-for': '::2' };
    const { headers } = (await ask('/', { headers: forged })).body;
    const { host } = new URL(origin);
    assert.deepEqual(
      ['host', ...Object.keys(forged)].map((name) => headers[name]),
      [host, host, 'http', '127.0.0.1'],
    );
  });

  test('the app’s own statuses, redirects and cookies reach the browser', async () => {
    for (const status of [302, 401, 403, 500]) {
      const query = `status=${status}&location=/elsewhere&www-authenticate=Basic`;
      const { headers, cookies, text, ...answer } = await ask(`/page?${query}`, { headers: PAGE });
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
      const answer = await ask(`/page?${query}`);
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
      assert.equal((await ask(path)).body?.url, path);
    const big = Array.from({ length: 6 }, (_, n) => [`big${n}`, 'x'.repeat(4000)]);
    assert.equal((await ask(long, { jar: [...jars.alice, ...big] })).body.headers.cookie, cookieHeader(big));
    assert.equal((await ask(long, { jar: big, headers: PAGE })).status, 302);
  });

  test('a large upload passes, with any method', async () => {
    const headers = { origin, expect: '100-continue', 'content-length': 20_000_000 };
    const { body } = await ask('/files', { method: 'PUT', body: Buffer.alloc(20_000_000), headers });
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
    const seen = JSON.parse((await askRaw('/', { jar: jars.alice, headers })).text).headers;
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
    assert.equal((await ask('/', { headers })).body.app, 'wiki');
    const posted = await ask('/', { jar: [...jars.alice, ['a', '1']], body: 'x', headers });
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

function manyHosts({ origin, jars, ask, askRaw }) {
  test('each host has its own app, which gives up only /curfew/', async () => {
    const jar = await signInAt(curfew, at('board'), 'alice');
    assert.equal((await open(at('board'), { jar })).body.app, 'board');
    for (const path of ['/login', '/logout', '/admin', '/healthz', '/api/v1/auth/me', '/curfew', '/Curfew/a'])
      assert.equal((await ask(path)).body?.url, path);
  });

  test('a forged X-Forwarded-Host does not choose where a sign-in leads', async () => {
    const headers = { 'x-forwarded-host': new URL(at('board')).host };
    const { location } = (await ask('/curfew/login', { headers })).headers;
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
    assert.ok(status === 502 || status === 503, String(status));
  });

  oneCookieOneApp({ origin, askRaw }, [at('board'), APPS[3]]);
}

function oneCookieOneApp({ origin, askRaw }, others) {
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
      for (const [path, headers] of [
        ['/', {}],
        ['/', { 'x-forwarded-host': host }],
        ['/', { host }],
        ['/', { host, 'x-forwarded-host': new URL(origin).host }],
        [`${origin}/`, { host }],
      ]) {
        const answer = await askRaw(path, { jar, headers });
        assert.doesNotMatch(answer.text, /"app":"wiki"/, JSON.stringify([path, headers]));
      }
    }
  });
}

const SPELLINGS = [
  ...['/reports', '/reports/', '/reports/1', '/reports.json', '/reports%20', '/REPORTS', '/Reports/1'],
  ...[
    '/%72eports',
    '/%52eports',
    '/report%73',
    '/%2572eports',
    '/reports%2ejson',
    '/reports%00',
    '/reports%09',
  ],
  ...['//reports', '/./reports', '/a/../reports', '/reports/../a', '/reports/%2e%2e/a', '/reports/..;/a'],
  ...[
    '/a/%2e%2e/reports',
    '/a/.%2E/reports',
    '/a/..%20/reports',
    '/a/%252e%252e/reports',
    '/a/%c0%ae%c0%ae/reports',
  ],
  ...[
    '/reports;a',
    '/;/reports',
    '/a/..;/reports',
    '/reports%3ba',
    '/reports%3Fa',
    '/reports%23a',
    '/reports#a',
  ],
  ...[
    '/\\reports',
    '/reports\\1',
    '/a\\..\\reports',
    '/%5creports',
    '/%2freports',
    '/reports%2F1',
    '/a%2f..%2freports',
  ],
  ...[
    '/welcome/../reports',
    '/reports/../welcome',
    '/reports/..%2fwelcome',
    '/welcome;/../reports',
    '//a/reports',
  ],
  ...['/reports?any_role=', '/reports?a=/welcome', '/reports?role=&redirect=false', 'http:reports'],
  'http:http://localhost/reports',
];

function rules({ many, origin, jars, ask, askRaw }) {
  test('a rule lets in those who have one of its roles, and leaves other paths as they were', async () => {
    for (const jar of [jars.alice, await signInAt(curfew, origin, 'root')]) {
      const { body } = await ask('/reports/q%201?role=x', { jar, headers: FORGED });
      assert.deepEqual(
        [body.url, body.headers.cookie ?? '', forgedIn(body.headers)],
        ['/reports/q%201?role=x', '', []],
      );
    }
    assert.equal((await ask('/reports', { jar: [], headers: PAGE })).status, 302);
    for (const path of ['/', '/reportsx', '/.well-known/a.b', '/caf%C3%A9%20x', '/a?next=//b/../c%3b%2f']) {
      assert.equal((await ask(path, { jar: jars.bob })).body?.url, path);
      assert.equal((await ask(path, { jar: [] })).status, 401, path);
    }
  });

  test('a person who lacks the role gets a page with a way to sign out, and a program gets JSON', async () => {
    const page = await ask('/reports', { jar: [...jars.bob, ['a', '1']], headers: PAGE });
    assert.deepEqual([page.status, page.headers.cookie], [403, undefined]);
    assert.match(page.headers['content-type'], /^text\/html/);
    assert.ok(page.text.includes(`href="${origin}${many ? '/curfew' : ''}/logout"`), page.text);
    const { status, body } = await ask('/reports', { jar: jars.bob, json: {} });
    assert.deepEqual([status, body.error], [403, 'insufficient_role']);
  });

  test('a public page opens for anyone, and is told only the truth about them', async () => {
    for (const [jar, user] of [
      [[], ''],
      [jars.bob, 'bob'],
    ]) {
      const { headers } = (await ask('/welcome?role=x', { jar: [...jar, ['a', '1']], headers: FORGED })).body;
      assert.deepEqual([headers['x-auth-user'] ?? '', headers.cookie, forgedIn(headers)], [user, 'a=1', []]);
    }
    if (many) assert.equal((await open(`${at('board')}/welcome`)).status, 401);
  });

  /** Traefik may tidy a path, and then it is the tidy one that the app gets and the rule must judge. */
  async function assertKeptOut(path, options, mayArrive) {
    const { status, text } = await askRaw(path, options);
    if (status === 200) assert.ok(mayArrive.includes(JSON.parse(text).url), `${path} arrived: ${text}`);
    else assert.ok([400, 401, 403, 404, 503].includes(status), `${path} gave ${status}`);
  }

  test('no spelling of a path slips past the role', async () => {
    for (const path of [...SPELLINGS, `${origin}/reports`])
      await assertKeptOut(path, { jar: jars.bob }, ['/a', '/welcome', '/a/reports', '/']);
  });

  test('no spelling of another path counts as the public one', async () => {
    const near = [
      '/welcomex',
      '/welcome/a',
      '/Welcome',
      '/%77elcome',
      '/a/../welcome',
      '//welcome',
      '/a?/welcome',
    ];
    for (const path of [...SPELLINGS, ...near]) await assertKeptOut(path, {}, ['/welcome']);
  });

  test('no header of the visitor’s chooses the rule, or gives the app another path', async () => {
    const forged = { 'x-forwarded-uri': '/welcome', 'x-forwarded-host': new URL(at('board')).host };
    for (const jar of [jars.bob, undefined]) await assertKeptOut('/reports', { jar, headers: forged }, []);
    for (const name of ['x-original-url', 'x-rewrite-url'])
      assert.equal((await ask('/welcome', { headers: { [name]: '/reports' } })).status, 400);
  });
}

for (const file of FILES) {
  through(file, 'as it comes', {}, (context) => {
    anyApp(context);
    if (file.many) manyHosts(context);
  });
  through(file, 'with its rules for paths', { edit: withRules }, rules);
  if (file.proxy !== 'traefik') continue;
  const flags = ['--entryPoints.web.http.sanitizePath=false', '--entryPoints.web.forwardedHeaders.insecure'];
  through(
    file,
    'with its rules, on an entry point that tidies nothing',
    { edit: withRules, flags },
    (context) => {
      rules(context);
      if (file.many) oneCookieOneApp(context, [at('board')]);
    },
  );
}
