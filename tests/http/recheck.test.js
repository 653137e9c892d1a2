// Sessions in use are rechecked: against our settings, and at the provider.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { newKey, startProvider } from '../provider/provider.js';
import { GUARD_LINES, MANIFEST, builtWith, ok, refused, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { times, until } from '../support/process.js';

const TTL = 2000;
const from = builtWith(MANIFEST + GUARD_LINES);
/** What is tested here is that time has passed. */
const untilDue = () => sleep(TTL + 50);

async function setUp(t, settings = {}, { config } = {}) {
  const provider = await startProvider({ config: { rotateRefreshToken: true, ...config } });
  const all = { session_mode: 'cookie', access_token_ttl: `${TTL / 1000}`, ...settings };
  const app = await startCurfew(t, all, { provider, from });
  async function user(claims = {}) {
    const [sub, jar] = [randomUUID(), new Map()];
    provider.accounts[sub] = {
      email: `${sub}@example.test`,
      email_verified: true,
      roles: ['admin'],
      ...claims,
    };
    await app.sso(sub, { jar });
    return {
      sub,
      jar,
      verify: () => app.auth('verify', { jar }),
      guard: () => send(`${app.url}/api/hello`, { jar }),
      refresh: () => app.auth('refresh', { method: 'POST', jar }),
    };
  }
  async function endings(sub) {
    const jar = new Map();
    await app.login('root', { jar });
    const { events } = ok(await app.request(`/api/v1/admin/audit?subject=user:oidc:${sub}`, { jar }));
    return events.filter(({ action }) => action !== 'login').map((e) => `${e.action} ${e.detail}`);
  }
  return { app, provider, user, endings };
}

const WAYS = ['verify', 'guard', 'refresh'];
const failing = (answer) => ({
  intercept: (route, response) => route === '/token' && (answer(response), true),
});

describe('rechecking sessions', { concurrency: 3 }, () => {
  test('what an admin does at the provider takes effect within the token’s life, every way in', async (t) => {
    const { provider, user, endings } = await setUp(t, { allowed_emails: '@example.test' });
    const change = (claims) => (sub) => Object.assign(provider.accounts[sub], claims);
    const cases = [];
    for (const [act, ending] of [
      [(sub) => provider.endSessionsOf(sub), 'provider_logout recheck'],
      [(sub) => delete provider.accounts[sub], 'provider_logout recheck'],
      [change({ roles: ['other'] }), 'access_withdrawn role_lost'],
      [change({ roles: undefined }), 'access_withdrawn role_lost'],
      [change({ email: 'left@elsewhere.test' }), 'access_withdrawn not_allowed'],
      [change({ email_verified: false }), 'access_withdrawn not_allowed'],
      [change({ roles: ['admin', 'more'], name: 'Renamed', email: 'new@example.test' }), null],
    ]) {
      for (const way of WAYS) cases.push({ someone: await user(), act, way, ending });
    }
    for (const { someone, act } of cases) act(someone.sub);
    await untilDue();
    for (const { someone, way, ending } of cases) {
      const answer = await someone[way]();
      if (ending) refused(answer, 401, 'token_revoked');
      else assert.equal(answer.status, 200, answer.text);
      assert.deepEqual(await endings(someone.sub), ending ? [ending] : []);
    }
  });

  for (const [name, change, ending] of [
    ['struck off allowed_emails', () => ({ allowed_emails: 'other@example.test' }), 'not_allowed'],
    ['without a new required_role', () => ({ required_role: 'staff' }), 'not_allowed'],
    ['from the last provider', async (url) => (await startProvider()).register(url), 'issuer_changed'],
    ['after single sign-on is turned off', () => ({ oidc_issuer: '' }), 'issuer_changed'],
  ]) {
    test(`someone ${name} is refused, also if the provider gave no refresh token`, async (t) => {
      const { app, provider, user, endings } = await setUp(t);
      provider.givesRefreshTokens = false;
      const people = await times(3, 1, () => user());
      await app.restart(await change(app.url));
      await untilDue();
      for (const [n, way] of WAYS.entries()) {
        refused(await people[n][way](), 401, 'token_revoked');
        assert.deepEqual(await endings(people[n].sub), [`access_withdrawn ${ending}`]);
      }
    });
  }

  test('the new provider’s user does not inherit the sessions of the last one’s namesake', async (t) => {
    const { app } = await setUp(t, { session_mode: 'bearer', access_token_ttl: '1h' });
    const namesake = await app.sso('alice');
    app.provider = await startProvider();
    await app.restart(app.provider.register(app.url));
    assert.deepEqual(await app.live(await app.sso('alice'), namesake), [true, false]);
  });

  for (const [kind, config] of [
    ['ID token', {}],
    ['userinfo', { conformIdTokenClaims: true }],
  ]) {
    test(`twenty requests at once cause one recheck, time after time, with roles in the ${kind}`, async (t) => {
      const { provider, user } = await setUp(t, {}, { config });
      const someone = await user();
      for (let round = 1; round <= 2; round++) {
        await untilDue();
        const before = provider.count('/token');
        const answers = await times(20, 20, (n) => someone[WAYS[n % 2]]());
        assert.deepEqual([...new Set(answers.map(({ status }) => status))], [200]);
        assert.equal(provider.count('/token') - before, 1);
      }
      provider.accounts[someone.sub].roles = [];
      await untilDue();
      refused(await someone.verify(), 401, 'token_revoked');
    });
  }

  test('no failure of the provider ends a session, and rechecks go on afterwards', async (t) => {
    const { provider, user } = await setUp(t, {}, { config: { conformIdTokenClaims: true } });
    const json = (status, body) =>
      failing((response) => response.writeHead(status).end(JSON.stringify(body)));
    const faults = [
      json(503, { error: 'invalid_grant' }),
      json(401, { error: 'invalid_client' }),
      json(429, {}),
      json(200, {}),
      failing((response) => response.destroy()),
      // These come after the provider has replaced its refresh token.
      { idToken: { key: newKey() } },
      { intercept: (route, response) => route === '/me' && response.writeHead(500).end() },
      { intercept: (route, response) => route === '/me' && response.writeHead(401).end() },
    ];
    const people = await times(faults.length, 1, () => user());
    await untilDue();
    for (const [n, fault] of faults.entries()) {
      provider.tamper = fault;
      const before = provider.count('/token');
      assert.equal((await people[n][WAYS[n % 3]]()).status, 200, `fault ${n}`);
      assert.ok(provider.count('/token') > before, `no recheck met fault ${n}`);
    }
    provider.tamper = {};
    await untilDue();
    for (const someone of people) assert.equal((await someone.verify()).status, 200);
    for (const someone of people) provider.endSessionsOf(someone.sub);
    for (const someone of people) await until(async () => (await someone.verify()).status === 401);
  });

  test('a new ID token for someone else, or from another issuer, ends the session', async (t) => {
    const { provider, user } = await setUp(t);
    const people = [await user(), await user()];
    await untilDue();
    for (const [n, claims] of [{ sub: 'bob' }, { iss: 'https://other.test' }].entries()) {
      provider.tamper = { idToken: { claims } };
      refused(await people[n].verify(), 401, 'token_revoked');
    }
  });

  test('a slow provider holds up one request, and its late answer is kept', async (t) => {
    const { app, provider, user } = await setUp(t);
    const someone = await user();
    await untilDue();
    let release;
    provider.tamper.token = (body) => new Promise((resolve) => (release = () => resolve(body)));
    let isSettled = false;
    const first = someone.refresh().finally(() => (isSettled = true));
    await until(() => release);
    assert.equal((await someone.verify()).status, 200);
    assert.equal(isSettled, false);
    assert.ok(ok(await first).expiresIn > 0);

    provider.tamper = {};
    const before = provider.count('/token');
    release();
    await until(async () => ok(await someone.guard()) && provider.count('/token') > before);
    await untilDue();
    ok(await someone.refresh());
    assert.doesNotMatch(app.server.log, /provider_logout/);
  });

  test('a caller who hangs up does not escape the provider’s answer', async (t) => {
    const { app, provider, user, endings } = await setUp(t);
    const someone = await user();
    provider.endSessionsOf(someone.sub);
    await untilDue();
    const hangUp = new AbortController();
    provider.tamper.token = (body) => (hangUp.abort(), sleep(300, body));
    const headers = { cookie: `cameleer-refresh=${someone.jar.get('cameleer-refresh')}` };
    const url = `http://127.0.0.1:${app.port}/api/v1/auth/verify`;
    await assert.rejects(fetch(url, { headers, signal: hangUp.signal }));
    await until(() => app.server.log.includes('"provider_logout"'), 'the ending', 10_000);
    assert.deepEqual(await endings(someone.sub), ['provider_logout recheck']);
  });

  test('past the grace it is 503, the session is kept, and signing out still works', async (t) => {
    const { app, provider, user } = await setUp(t, { oidc_recheck_grace: '2' });
    const [patient, leaving, back] = await times(3, 1, () => user());
    provider.tamper = failing((response) => response.destroy());
    await untilDue();
    for (const way of WAYS) refused(await patient[way](), 503, 'provider_silent', /oidc_recheck_grace/);
    for (const path of ['/api/v1/auth/verify', '/api/hello']) {
      const page = await send(app.url + path, { jar: patient.jar, headers: { accept: 'text/html' } });
      assert.deepEqual([page.status, page.headers['retry-after'] > 0], [503, true]);
      assert.match(page.text, /<h1>Your session cannot be checked just now/);
    }
    assert.equal(
      (await app.auth('logout', { method: 'POST', jar: leaving.jar })).headers['curfew-ended'],
      'all',
    );
    provider.tamper = {};
    await until(async () => (await patient.refresh()).status === 200);
    // Away for all of the grace, and back with many requests at once.
    assert.deepEqual([...new Set((await times(10, 10, back.verify)).map(({ status }) => status))], [200]);
  });

  test('an idle session ends and leaves the list of devices, and one in use does not', async (t) => {
    const { app } = await setUp(t, { access_token_ttl: '1', session_idle_timeout: '5' });
    const [busy, idle] = [new Map(), new Map()];
    for (const jar of [idle, busy]) await app.login('alice', { jar });
    for (const start = Date.now(); Date.now() < start + 5500; await sleep(200))
      assert.equal((await app.auth('verify', { jar: busy })).status, 200);
    const listed = await until(async () => {
      await app.auth('refresh', { method: 'POST', jar: busy });
      return (await app.auth('sessions', { jar: busy })).body.sessions;
    });
    assert.deepEqual(
      listed.map(({ current }) => current),
      [true],
    );
    refused(await app.auth('verify', { jar: idle }), 401, 'token_revoked', /unused/);
    await app.server.logged(/"session_expired".*"detail":"idle"/);
  });
});
