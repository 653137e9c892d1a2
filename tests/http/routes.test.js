// What holds for every route: health, limits on requests, pages and base paths.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { spec } from '../support/openapi.js';

const provider = await startProvider();
const app = await startCurfew(
  null,
  { app_name: 'A "<b>" {{base}}', introspection_secret: 's', logto_webhook_secret: 's' },
  { provider },
);

test('health and config describe the deployment', async () => {
  assert.deepEqual(ok(await app.request('/healthz')), { status: 'ok' });
  const name = 'A "<b>" {{base}}';
  assert.deepEqual(ok(await app.auth('config')), {
    appName: name,
    displayName: name,
    local: true,
    sso: true,
  });
});

test('health names each wrong setting and no value, and nothing else works', async (t) => {
  const app = await startCurfew(t, { token_secrets: 'hunter2', session_ttl: 'hunter2' });
  const answer = await app.request('/healthz');
  refused(answer, 503, 'misconfigured', /`token_secrets`.*`session_ttl`/);
  assert.doesNotMatch(answer.text + app.server.log, /hunter2/);
  refused(await app.tryLogin('alice'), 503, 'misconfigured');
  await app.restart({ public_url: '' });
  refused(await app.request('/healthz'), 503, 'misconfigured', /`public_url` is not set/);
});

test('routes whose setting is unset are off', async (t) => {
  const app = await startCurfew(t);
  refused(await app.auth('oidc/login'), 404, 'not_found', /oidc_issuer/);
  refused(
    await app.auth('introspect', { form: { token: 'x' }, token: '' }),
    404,
    'not_found',
    /introspection_secret/,
  );
  refused(await app.auth('logto/webhook', { json: {} }), 404, 'not_found', /logto_webhook_secret/);
});

test('every documented route exists, and refuses a body over 64 KiB', async () => {
  const operations = Object.entries(spec.paths).flatMap(([path, item]) =>
    Object.keys(item)
      .filter((name) => name !== 'parameters')
      .map((name) => [path, name.toUpperCase()]),
  );
  for (const [path, method] of operations) {
    const target = path.replace(/{\w+}/g, 'x');
    assert.ok(![404, 405].includes((await app.request(target, { method })).status), path);
    if (method !== 'POST') continue;
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      refused(
        await app.request(target, { body: 'x'.repeat(65537), headers: { ...headers, connection: 'close' } }),
        413,
        'body_too_large',
      );
    }
  }
});

test('headers far larger than a browser sends are read, and those past the limits get 431', async () => {
  const { accessToken: token } = await app.login('bob');
  const verify = (headers) =>
    send(`${app.url}/api/v1/auth/verify`, { token, headers: { ...headers, connection: 'close' } });
  const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`x-${n}`, 'x']));
  for (const headers of [{ cookie: 'a=b; '.repeat(60_000) }, many(95)])
    assert.equal((await verify(headers)).status, 200);
  assert.equal((await verify(many(101))).status, 431);
  // The runtime may hang up before all of it has been sent.
  const outcome = await verify({ cookie: 'x'.repeat(900_000) }).catch(({ code }) => ({ status: code }));
  assert.ok([431, 'EPIPE', 'ECONNRESET'].includes(outcome.status), String(outcome.status));
});

test('an empty answer states its length, so that a proxy can keep the connection', async () => {
  const { headers } = await app.auth('verify', { token: (await app.login('bob')).accessToken });
  assert.deepEqual([headers['content-length'], headers['transfer-encoding']], ['0', undefined]);
});

test('a body that is not what a route takes is a 400 that quotes none of it', async () => {
  const bodies = [
    '',
    '{',
    '["alice","hunter2"]',
    '{"username":"a","password":20262026}',
    Buffer.from([0xff, 0xfe]),
    `{"username":${'['.repeat(60000)}`,
  ];
  for (const body of bodies) {
    const answer = await app.auth('login', { body });
    refused(answer, 400, 'invalid_request', /{username, password}/);
    assert.doesNotMatch(answer.text, /hunter2|2026/);
  }
  refused(await app.tryLogin('alice', 'x'.repeat(1025)), 400, 'invalid_request', /1,024/);
  refused(
    await app.auth('login', { body: '\ufeff{"username":"a","password":"b"}\r\n' }),
    401,
    'invalid_credentials',
  );
});

test('an unknown /api/ path is a JSON 404, even to a browser', async () => {
  for (const path of [
    '/api/',
    '/api/v1/nope',
    '/api/v1/auth/nope',
    '/api/v1/admin/nope',
    '/api/v1/auth/sessions/a/b',
  ]) {
    refused(await app.request(path, { headers: { accept: 'text/html' } }), 404, 'not_found');
  }
});

test('URLs come from public_url, never from Host', async () => {
  const { headers } = await app.auth('oidc/login', {
    headers: { host: 'other.test', 'x-forwarded-host': 'other.test' },
  });
  assert.equal(new URL(headers.location).searchParams.get('redirect_uri'), `${app.url}/oidc/callback`);
});

test('a page has a strict policy, and the app’s name stays text', async () => {
  const { headers, text } = await app.request('/login');
  assert.match(
    headers['content-security-policy'],
    /^default-src 'none';.*form-action 'self'; frame-ancestors 'none'$/,
  );
  assert.doesNotMatch(headers['content-security-policy'], /unsafe/);
  assert.ok(text.includes('<title>A &quot;&lt;b&gt;&quot; &#123;&#123;base}}</title>'));
});

test('pages and assets are compressed, with an ETag for each encoding', async () => {
  for (const [path, accept, encoding, decode] of [
    ['/curfew/client.js', 'gzip, br', 'br', brotliDecompressSync],
    ['/curfew/style.css', 'br;q=0, GZIP;q=0.5', 'gzip', gunzipSync],
    ['/login', 'gzip, br', 'gzip', gunzipSync],
  ]) {
    const plain = await app.request(path);
    const packed = await app.request(path, { headers: { 'accept-encoding': accept } });
    assert.deepEqual(
      [packed.headers['content-encoding'], packed.headers.vary],
      [encoding, 'accept-encoding'],
    );
    assert.equal(decode(packed.bytes).toString(), plain.text);
    assert.notEqual(packed.headers.etag, plain.headers.etag);
    const again = await app.request(path, {
      headers: { 'accept-encoding': accept, 'if-none-match': `W/${packed.headers.etag}` },
    });
    assert.deepEqual([again.status, again.text], [304, '']);
  }
});

for (const base of ['/cameleer', '/api']) {
  test(`the base path ${base} works directly, and with the base stripped`, async (t) => {
    const app = await startCurfew(t, {}, { base, provider });
    const tokens = await app.sso('alice', { query: '?return_to=/sessions' });
    assert.equal(tokens.returnTo, `${base}/sessions`);
    assert.equal(
      new URL(tokens.endSessionUrl).searchParams.get('post_logout_redirect_uri'),
      `${app.url}/login`,
    );
    for (const prefix of [base, '']) {
      for (const path of [
        '/',
        '/healthz',
        '/login',
        '/curfew/client.js',
        '/api/v1/auth/me',
        '/api/v1/auth/sessions',
      ]) {
        assert.equal(
          (await send(`http://localhost:${app.port}${prefix}${path}`, { token: tokens.accessToken })).status,
          200,
          prefix + path,
        );
      }
    }
    await app.logout(tokens);
    assert.deepEqual(await app.live(tokens), [false]);
  });
}
