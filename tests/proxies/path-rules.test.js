// The example files with their rules for paths: a role for /reports, and /welcome open to all.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FILES, open, signInAt, withRules } from '../support/proxies.js';
import { FORGED, LAX_ENTRY_POINT, PAGE, at, curfew, forgedIn, through } from './site.js';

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

function rules({ many, isLax, origin, jars, call, callRaw }) {
  test('a rule lets in those who have one of its roles, and leaves other paths as they were', async () => {
    for (const jar of [jars.alice, await signInAt(curfew, origin, 'root')]) {
      const { body } = await call('/reports/q%201?role=x', { jar, headers: FORGED });
      assert.deepEqual(
        [body.url, body.headers.cookie ?? '', forgedIn(body.headers)],
        ['/reports/q%201?role=x', '', []],
      );
    }
    assert.equal((await call('/reports', { jar: [], headers: PAGE })).status, 302);
    for (const path of ['/', '/reportsx', '/.well-known/a.b', '/caf%C3%A9%20x', '/a?next=//b/../c%3b%2f']) {
      assert.equal((await call(path, { jar: jars.bob })).body?.url, path);
      assert.equal((await call(path, { jar: [] })).status, 401, path);
    }
  });

  test('a person who lacks the role gets a page with a way to sign out, and a program gets JSON', async () => {
    const page = await call('/reports', { jar: [...jars.bob, ['a', '1']], headers: PAGE });
    assert.deepEqual([page.status, page.headers.cookie], [403, undefined]);
    assert.match(page.headers['content-type'], /^text\/html/);
    assert.ok(page.text.includes(`href="${origin}${many ? '/curfew' : ''}/logout"`), page.text);
    const { status, body } = await call('/reports', { jar: jars.bob, json: {} });
    assert.deepEqual([status, body.error], [403, 'insufficient_role']);
  });

  test('a public page opens for anyone, and is told only the truth about them', async () => {
    for (const [jar, user] of [
      [[], ''],
      [jars.bob, 'bob'],
    ]) {
      const { headers } = (await call('/welcome?role=x', { jar: [...jar, ['a', '1']], headers: FORGED }))
        .body;
      assert.deepEqual([headers['x-auth-user'] ?? '', headers.cookie, forgedIn(headers)], [user, 'a=1', []]);
    }
    if (many) assert.equal((await open(`${at('board')}/welcome`)).status, 401);
  });

  /**
   * A path is kept out by the proxy's own 400, or by Curfew's refusal of this visitor. An outage or a missing
   * route proves nothing. Traefik may tidy a path, and then the tidy one is judged and may arrive.
   */
  async function assertKeptOut(path, options, mayArrive) {
    const { status, text } = await callRaw(path, options);
    const body = text.startsWith('{') ? JSON.parse(text) : {};
    const refusals = ['400', '403 not_allowed'];
    // nginx puts a page of its own in the place of Curfew's 401.
    refusals.push(...(options.jar ? ['403 insufficient_role'] : ['401', '401 missing_token']));
    if (status === 200) assert.ok(mayArrive.includes(body.url), `${path} arrived: ${text}`);
    else
      assert.ok(refusals.includes(`${status} ${body.error ?? ''}`.trim()), `${path} gave ${status}: ${text}`);
  }

  test('no spelling of a path gets past the role', async () => {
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
    for (const jar of [jars.bob, undefined])
      await assertKeptOut('/reports', { jar, headers: { 'x-forwarded-uri': '/welcome' } }, []);
    const { status } = await callRaw('/reports', { jar: jars.bob, headers: forged });
    const anonymous = await callRaw('/reports', { headers: forged });
    // Where Traefik believes X-Forwarded-Host, a false one leads to the router that has no app.
    assert.deepEqual([status, anonymous.status], many && isLax ? [503, 401] : [403, 401]);
    for (const name of ['x-original-url', 'x-rewrite-url'])
      assert.equal((await call('/welcome', { headers: { [name]: '/reports' } })).status, 400);
  });
}

for (const file of FILES) {
  through(file, 'with its rules for paths', { edit: withRules }, rules);
  if (file.proxy !== 'traefik') continue;
  const options = { edit: withRules, flags: LAX_ENTRY_POINT };
  through(file, 'with its rules, on an entry point that tidies nothing', options, rules);
}
