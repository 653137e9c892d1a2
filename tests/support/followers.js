// People who are signed in through a real provider, and go on using their sessions in different ways.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openPage } from './browser.js';
import { GUARD_LINES, MANIFEST, builtWith, ok } from './curfew.js';
import { send } from './http.js';

export const TTL = 5000;
export const SHORT = { access_token_ttl: `${TTL / 1000}` };
export const GUARDED = builtWith(MANIFEST + GUARD_LINES);

/** Curfew's own page, which refreshes. */
async function reader(t, app, user, signIn) {
  const page = await openPage(t, app.url);
  await signIn(page, user);
  return async () => {
    await page.reload();
    const menu = page.getByRole('button', { name: 'User menu' });
    await menu.or(page.getByRole('button', { name: 'Sign in with Single Sign-On' })).waitFor();
    return menu.isVisible();
  };
}

/** With cookies, nothing is ever refreshed. A bearer token has to be, once it has expired. */
async function visitor(app, user, url) {
  const [jar, hasCookies] = [new Map(), app.settings.session_mode === 'cookie'];
  let tokens = await app.sso(user, { jar });
  const visit = () => send(url, hasCookies ? { jar } : { token: tokens.accessToken });
  return async () => {
    let answer = await visit();
    if (!hasCookies && answer.body?.error === 'token_expired') {
      answer = await app.refresh(tokens);
      if (answer.status === 200) tokens = answer.body;
      if (answer.status === 200) answer = await visit();
    }
    assert.ok([200, 401].includes(answer.status), answer.text);
    return answer.status === 200;
  };
}

/**
 * Each way has a session of its own, here and at the provider. The result says which of them still get
 * in. Only the page takes a browser, which is slow; the others go through `app.provider.authorize`.
 */
export async function follow(t, app, user, signIn, ways = ['page', 'verify', 'guard']) {
  const urls = { verify: `${app.url}/api/v1/auth/verify`, guard: `${app.url}/api/hello` };
  const uses = [];
  for (const way of ways)
    uses.push(await (way === 'page' ? reader(t, app, user, signIn) : visitor(app, user, urls[way])));
  const stillIn = async () => {
    const answers = await Promise.all(uses.map((use) => use()));
    return ways.filter((_, n) => answers[n]);
  };
  assert.deepEqual(await stillIn(), ways);
  return stillIn;
}

/** What is tested is that this much time is enough. */
export const oneLifetime = () => sleep(TTL + 50);

/** Why a user's sessions ended, by the audit trail. */
export async function endings(app, sub) {
  const jar = new Map();
  const { accessToken: token } = await app.login('root', { jar });
  const { events } = ok(await app.request(`/api/v1/admin/audit?subject=user:oidc:${sub}`, { jar, token }));
  return [...new Set(events.filter(({ action }) => action !== 'login').map(({ detail }) => detail))];
}

/** An outage signs nobody out either, so a session that lasts proves little without this. */
export function assertNoErrors(app, since) {
  assert.doesNotMatch(app.server.log.slice(since), /"log":"error"/);
}

/** Follows redirects at the provider, and returns the callback's parameters. */
export async function toCallback(url, jar) {
  while (!new URL(url).pathname.endsWith('/oidc/callback')) {
    const { headers, status } = await send(url, { jar });
    assert.ok(headers.location, `${url} answered ${status}`);
    url = new URL(headers.location, url).href;
  }
  return Object.fromEntries(new URL(url).searchParams);
}
