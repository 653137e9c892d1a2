// Users hold copies of the proxy files of release 625cd65, which must go on working with this build.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FILES, connect, signInAt, withRules } from '../support/proxies.js';
import { FORGED, PAGE, curfew, forgedIn, through } from './site.js';

function mainJob({ many, origin, jars, call }) {
  test('a person with no session is sent to sign in, and a program gets 401', async () => {
    const { status, headers } = await call('/a', { jar: [], headers: PAGE });
    assert.deepEqual(
      [status, headers.location],
      [302, `${origin}${many ? '/curfew' : ''}/login?return_to=%2Fa`],
    );
    assert.equal((await call('/a', { jar: [] })).status, 401);
  });

  test('the app gets the true identity and its own cookies', async () => {
    const { headers } = (await call('/', { jar: [...jars.alice, ['a', '1']], headers: FORGED })).body;
    assert.deepEqual(
      [headers['x-auth-user'], headers['x-auth-roles'], headers.cookie, forgedIn(headers)],
      ['alice', 'editor', 'a=1', []],
    );
  });

  test('another site cannot post to the app', async () => {
    const { status, body } = await call('/', { body: 'x', headers: { origin: 'https://other.test' } });
    assert.deepEqual([status, body.error], [403, 'cross_site_request']);
  });

  test('a sign-out shuts out a copy of the cookies, for pages and WebSockets', async () => {
    const jar = await signInAt(curfew, origin, 'root');
    const { status, socket } = await connect(origin, jar);
    socket?.terminate();
    assert.deepEqual([(await call('/', { jar })).status, status], [200, 101]);
    const home = new Map();
    await curfew.login('root', { jar: home });
    await curfew.auth('logout', { method: 'POST', jar: home });
    assert.deepEqual([(await call('/', { jar })).status, (await connect(origin, jar)).status], [401, 401]);
  });
}

function rules({ jars, call }) {
  test('a rule lets in only those who have its role', async () => {
    assert.equal((await call('/reports')).body.url, '/reports');
    const { status, body } = await call('/reports', { jar: jars.bob });
    assert.deepEqual([status, body.error], [403, 'insufficient_role']);
  });

  test('the public page opens for anyone, and names those who are signed in', async () => {
    const user = async (jar) =>
      (await call('/welcome', { jar, headers: FORGED })).body.headers['x-auth-user'] ?? '';
    assert.deepEqual([await user([]), await user(jars.bob)], ['', 'bob']);
  });
}

const folder = 'tests/fixtures/625cd65/proxy';
for (const file of FILES) {
  through(file, 'of 625cd65', { folder }, mainJob);
  through(file, 'of 625cd65, with its rules for paths', { folder, edit: withRules }, rules);
}
