// Cookie tossing: a sibling host sets cookies for the parent domain, and browsers send them beside ours.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import { ok, refused, startCurfew } from '../support/curfew.js';

const provider = await startProvider();
const settings = { session_mode: 'cookie', public_url: 'https://app.test' };
const app = await startCurfew(null, settings, { provider });
const ANCHOR = '__Host-cameleer-anchor';

/** The cookies of a new session, as pairs. */
async function signIn(username) {
  const jar = new Map();
  await app.login(username, { jar });
  return [...jar];
}

/** No browser lets another host set the anchor. */
const plantable = (pairs) => [...pairs].filter(([name]) => name !== ANCHOR);
const asProgram = (...pairs) => ({ headers: { cookie: pairs.map((pair) => pair.join('=')).join('; ') } });
const asBrowser = (...pairs) => ({
  headers: { ...asProgram(...pairs).headers, 'sec-fetch-site': 'same-origin' },
});

test('planted tokens sign no browser in, while a program may send them', async () => {
  const bob = await signIn('bob');
  for (const [route, method] of [['me'], ['verify'], ['sessions'], ['refresh', 'POST']]) {
    refused(await app.auth(route, { method, ...asBrowser(...plantable(bob)) }), 401, 'missing_token');
  }
  assert.equal(ok(await app.auth('me', asProgram(...plantable(bob)))).username, 'bob');
});

test('beside the anchor only its own session counts, however many tokens come first', async () => {
  const [alice, bob] = [await signIn('alice'), await signIn('bob')];
  const planted = Array(6).fill(plantable(bob)).flat();
  const anchor = alice.find(([name]) => name === ANCHOR);
  for (const sender of [asBrowser, asProgram]) {
    assert.equal(ok(await app.auth('me', sender(...planted, ...alice))).username, 'alice');
    refused(await app.auth('verify', sender(...planted, anchor)), 401, 'missing_token');
  }
  await app.auth('logout', { method: 'POST', ...asBrowser(...planted, ...alice) });
  refused(await app.auth('me', asBrowser(...alice)), 401, 'token_revoked');
  ok(await app.auth('me', asBrowser(...bob)));
});

test('a name that only looks like the anchor’s is not taken for it', async () => {
  const bob = await signIn('bob');
  const [, value] = bob.find(([name]) => name === ANCHOR);
  for (const name of [Buffer.from(`\u2000${ANCHOR}`).toString('latin1'), ANCHOR.replace('_', '%5F')]) {
    refused(await app.auth('me', asBrowser(...plantable(bob), [name, value])), 401, 'missing_token');
  }
});

for (const session_mode of ['bearer', 'cookie']) {
  test(`in ${session_mode} mode a planted sign-in attempt is refused, and those of two tabs are not`, async (t) => {
    const app = await startCurfew(t, { ...settings, session_mode }, { provider });
    const finish = ({ parameters }, pairs) =>
      app.auth('oidc/callback', { json: parameters, ...asBrowser(...pairs) });
    const [stranger, jar] = [await app.beginSso('bob'), new Map()];
    const tabs = [await app.beginSso('alice', { jar }), await app.beginSso('alice', { jar })];
    for (const own of [[], [...jar]]) {
      refused(await finish(stranger, [...plantable(stranger.jar), ...own]), 400, 'invalid_state');
    }
    for (const { parameters } of tabs) {
      ok(
        await app.auth('oidc/callback', {
          json: parameters,
          jar,
          headers: { 'sec-fetch-site': 'same-origin' },
        }),
      );
    }
  });
}

test('two tenants on one host each keep their anchor', async (t) => {
  const other = await startCurfew(t, { ...settings, public_url: 'https://app.test/b' }, { base: '/b' });
  const jar = new Map();
  await other.login('bob', { jar });
  const both = [...jar, ...(await signIn('alice'))];
  const anchors = new Map(both.filter(([name]) => name.startsWith('__Host-')));
  assert.equal(anchors.size, 2);
  assert.equal(ok(await app.auth('me', asBrowser(...both))).username, 'alice');
  assert.equal(ok(await other.auth('me', asBrowser(...both))).username, 'bob');
});
