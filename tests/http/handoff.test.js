// The hand-off to apps on further hosts, as their proxy and a browser speak to Curfew.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeJwt } from 'jose';
import { startProvider } from '../provider/provider.js';
import { refused, startCurfew } from '../support/curfew.js';
import { send } from '../support/http.js';
import { times, until } from '../support/process.js';

const [WIKI, BOARD] = ['https://wiki.home', 'https://wiki.home:8443'];
const PAGE = { accept: 'text/html' };
const provider = await startProvider();
const settings = { session_mode: 'cookie', app_origins: `${WIKI}/, ${BOARD}` };
const app = await startCurfew(null, settings, { provider, base: '/base' });

/** One browser. Both apps are on one host, so they share its cookies. */
function browser(to = app) {
  const [home, away] = [new Map(), new Map()];
  const forwarded = (origin, headers) => ({ 'x-forwarded-host': new URL(origin).host, ...headers });
  const open = (url, jar = url.startsWith(to.url) ? home : away) => {
    const { origin, pathname, search } = new URL(url);
    return send(`http://localhost:${to.port}${pathname}${search}`, { jar, headers: forwarded(origin, PAGE) });
  };
  const check = (origin, route = 'verify/app', headers = {}) =>
    to.auth(route, { jar: away, headers: forwarded(origin, headers) });
  /** Follows redirects from the proxy's check on, up to one that leads to a path which matches `stop`. */
  async function enter(origin, target = '/', stop = /^(?!\/curfew\/|.*\/handoff)/) {
    let answer = await check(origin, 'verify/app?redirect=true', { ...PAGE, 'x-forwarded-uri': target });
    while (!stop.test(new URL(answer.headers.location).pathname))
      answer = await open(answer.headers.location);
    return answer.headers.location;
  }
  return { home, away, open, check, enter };
}

async function signedIn(username = 'alice', to = app) {
  const someone = browser(to);
  await to.login(username, { jar: someone.home });
  return someone;
}

test('a deep link survives the sign-in, a second app needs none, and one sign-out ends both', async () => {
  const someone = browser();
  const target = `/a%2Fb/c;d?q=%26+%C3%BC&long=${'x'.repeat(3000)}`;
  const login = new URL(await someone.enter(WIKI, target));
  assert.equal(login.origin + login.pathname, `${app.url}/login`);
  await app.login('alice', { jar: someone.home });
  const back = await someone.open(login.origin + login.searchParams.get('return_to'));
  const { headers, cookies } = await someone.open(back.headers.location);
  assert.equal(headers.location, WIKI + target);
  assert.match(cookies.at(-1), /^__Host-[^;]+; HttpOnly; SameSite=Lax; Secure; Path=\/; Max-Age=\d+$/);

  refused(await someone.check(BOARD), 401, 'missing_token');
  assert.equal(await someone.enter(BOARD, '/b'), `${BOARD}/b`);
  for (const origin of [WIKI, BOARD])
    assert.equal((await someone.check(origin)).headers['x-auth-user'], 'alice');
  assert.equal(someone.away.size, 2);

  const copy = new Map(someone.away);
  const page = new URL((await someone.open(`${WIKI}/curfew/logout`)).headers.location);
  assert.equal(page.origin + page.pathname, `${app.url}/logout`);
  const logoutToken = new URLSearchParams(page.hash.slice(1)).get('also');
  assert.equal((await app.auth('logout', { json: { logoutToken } })).headers['curfew-ended'], 'all');
  for (const pair of copy) someone.away.set(...pair);
  for (const origin of [WIKI, BOARD]) refused(await someone.check(origin), 401, 'token_revoked');
});

test('one app’s cookie opens neither another app nor the account', async () => {
  const [owner, thief] = [await signedIn('root'), await signedIn('bob')];
  await Promise.all([owner.enter(WIKI), thief.enter(BOARD)]);
  const [[, token]] = owner.away;
  thief.away.set([...thief.away.keys()][0], token);
  refused(await thief.check(BOARD), 401, 'missing_token');
  refused(
    await browser().check(WIKI, 'verify/app', { authorization: `Bearer ${token}` }),
    401,
    'invalid_token',
  );
  const jar = () => new Map([...owner.away, ['cameleer-access', token], ['cameleer-refresh', token]]);
  const headers = { 'x-forwarded-host': 'wiki.home' };
  for (const route of ['verify', 'me', 'sessions', '../admin/audit']) {
    const url = `${app.url}/api/v1/auth/${route}`;
    for (const options of [{ jar: jar() }, { token }])
      assert.equal((await send(url, { headers, ...options })).status, 401);
  }
  assert.equal((await app.auth('refresh', { json: { refreshToken: token } })).status, 401);
  assert.equal((await app.auth('identify', { jar: jar(), headers })).headers['x-auth-user'], '');
  // Nor do the account's cookies open an app, where they would be the app's to read.
  refused(await app.auth('verify/app', { jar: owner.home, headers }), 401, 'missing_token');
});

test('a code works only in the browser that asked, on its own host, for a minute and while the session lives', async () => {
  const [owner, other] = [await signedIn(), await signedIn('bob')];
  const [callback] = await Promise.all([owner, other].map((each) => each.enter(WIKI, '/', /callback/)));
  const url = new URL(callback);
  const [code, state] = ['code', 'state'].map((name) => url.searchParams.get(name));
  assert.equal(decodeJwt(code).exp - decodeJwt(code).iat, 60);
  const ownHandoff = async (origin) =>
    (await other.enter(origin, '/', /callback/)).replace(/code=[^&]+/, `code=${code}`);
  const guessed = new Map([...owner.away.keys()].map((name) => [name, state]));
  for (const answer of [
    await other.open(callback),
    await other.open(callback, guessed),
    await other.open(await ownHandoff(WIKI)),
    await other.open(await ownHandoff(BOARD)),
    await owner.open(callback.replace(WIKI, BOARD)),
  ]) {
    assert.deepEqual([answer.status, answer.cookies], [400, []]);
    assert.match(answer.text, /Try again/);
  }
  await app.auth('logout', { method: 'POST', jar: owner.home });
  assert.equal((await owner.open(callback)).status, 400);
});

test('tabs do not undo each other, Back is no error, and abandoned hand-offs leave few cookies', async () => {
  const someone = await signedIn();
  const callbacks = await times(30, 1, (n) => someone.enter(WIKI, `/${n}`, /callback/));
  assert.equal(someone.away.size, 20);
  for (const n of [29, 20, 29])
    assert.equal((await someone.open(callbacks[n])).headers.location, `${WIKI}/${n}`);
});

test('an access cookie alone buys no app’s cookie, and no target leaves the app', async () => {
  const someone = await signedIn();
  for (const target of ['//other.test', '/\\other.test', 'https://other.test/', '/.//other.test']) {
    assert.equal(await someone.enter(WIKI, target), `${WIKI}/`);
    someone.away.clear();
  }
  someone.home.delete('cameleer-refresh');
  assert.match(await someone.enter(WIKI), /\/base\/login\?/);
});

test('an unlisted or doubled host gets an error that names the setting, and no redirect', async () => {
  const someone = await signedIn();
  const handoff = (await someone.enter(WIKI, '/', /handoff/)).replace('wiki.home', 'other.test');
  for (const url of [
    handoff,
    handoff.split('&')[0],
    ...['login', 'callback', 'logout'].map((name) => `https://other.test/curfew/${name}`),
  ]) {
    const { status, text } = await someone.open(url);
    assert.deepEqual([status, /app_origins/.test(text)], [403, true], url);
  }
  for (const route of ['verify/app?redirect=true', 'identify/app']) {
    for (const host of [[], 'other.test', 'wiki.home, wiki.home', ['wiki.home', 'wiki.home']])
      refused(
        await app.auth(route, { headers: { 'x-forwarded-host': host } }),
        403,
        'unknown_host',
        /app_origins/,
      );
  }
  const { text } = await app.auth('verify/app', { headers: { ...PAGE, 'x-forwarded-host': '<b>' } });
  assert.match(text, /&lt;b&gt; is not/);
});

test('another origin may only link to an app, even the tenant’s own', async () => {
  const someone = await signedIn();
  await someone.enter(WIKI);
  const post = (origin) => someone.check(WIKI, 'verify/app', { origin, 'x-forwarded-method': 'POST' });
  assert.equal((await post(WIKI)).status, 200);
  for (const origin of [BOARD, new URL(app.url).origin])
    refused(await post(origin), 403, 'cross_site_request');
});

test('a visitor of an app is rechecked like any other, and an app that is struck off is shut', async (t) => {
  const own = await startCurfew(t, { ...settings, access_token_ttl: '2' }, { provider });
  const someone = browser(own);
  await own.sso('bob', { jar: someone.home });
  await Promise.all([someone.enter(WIKI), someone.enter(BOARD)]);
  await own.restart({ app_origins: WIKI });
  refused(await someone.check(BOARD), 403, 'unknown_host');
  assert.equal((await someone.check(WIKI)).status, 200);
  provider.endSessionsOf('bob');
  await until(async () => (await someone.check(WIKI)).status === 401, 'the ending', 15_000);
});
