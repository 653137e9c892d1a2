// Curfew with django-allauth and django-oidc-provider, in Chromium. See docs/testing.md.

import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { SPLASH, copyToken, openPage, press, see, signOut } from '../support/browser.js';
import { statuses, workspace } from '../support/cli.js';
import { variables } from '../support/curfew.js';
import { GUARDED, SHORT, assertNoErrors, endings, follow, oneLifetime } from '../support/followers.js';
import { startDjango } from './django.js';

const ACTIONS = ['end_sessions', 'change_password', 'delete_tokens', 'deactivate', 'delete'];

async function signIn(page, { username, password }) {
  await press(page, 'Sign in with Single Sign-On');
  await page.locator('[name=login], [name=username]').fill(username);
  await enterPassword(page, password);
  await see(page, `Signed in as ${username}`);
}

async function enterPassword(page, password) {
  await page.locator('[name=password]').fill(password);
  await page.locator('[name=password]').press('Enter');
}

async function providerKnows(app, page) {
  const url = new URL((await app.auth('oidc/login')).headers.location);
  url.searchParams.set('prompt', 'none');
  url.searchParams.delete('max_age');
  const { location } = (await page.context().request.get(url.href, { maxRedirects: 0 })).headers();
  return new URL(location).searchParams.get('error') !== 'login_required';
}

async function doctor(settings) {
  const { code, stdout, tenants } = await workspace().checks('doctor', { env: variables(settings) });
  return { code, answer: JSON.parse(stdout).can_sign_in, checks: tenants.environment };
}

for (const { name, kind, recipe, confirmsSignOut, unseen, ending } of [
  {
    name: 'django-allauth',
    kind: 'allauth',
    recipe: {},
    confirmsSignOut: true,
    ending: ['change_password', 'delete_tokens', 'deactivate', 'delete'],
  },
  {
    name: 'django-oidc-provider',
    kind: 'oidc_provider',
    // With max_age=0 it asks again whenever a new second begins just after the login.
    recipe: { oidc_max_age: 'off' },
    unseen: { post_logout_uri: 'cannot_tell' },
    ending: ['delete_tokens', 'delete'],
  },
]) {
  describe(name, () => {
    let django, app;
    before(async () => {
      django = await startDjango(kind);
      app = await django.newTenant(null, { ...recipe, local_users: '' });
    });
    after(() => Promise.all([app.stop(), django.stop()]));

    test('doctor says that people can sign in, and does not pass what it cannot see', async () => {
      const { code, answer, checks } = await doctor(app.settings);
      const notPassed = Object.entries(statuses(checks)).filter(([, status]) => status !== 'pass');
      assert.deepEqual(
        [code, answer, Object.fromEntries(notPassed)],
        [0, 'yes', { ...unseen, session_end: 'warning', forced_login: 'cannot_tell' }],
        JSON.stringify(checks),
      );
      const wrong = await doctor({ ...app.settings, oidc_client_secret: 'not the secret' });
      assert.deepEqual([wrong.code, wrong.answer], [1, 'no']);
    });

    test('A signs out, the provider’s session is gone, and B signs in as B', async (t) => {
      const page = await openPage(t, app.url);
      await signIn(page, await django.newUser());
      const copy = await copyToken(page);
      assert.ok(await providerKnows(app, page));
      await signOut(page);
      if (confirmsSignOut) await press(page, 'Sign Out');
      await see(page, SPLASH);
      assert.deepEqual([await app.live(copy), await providerKnows(app, page)], [[false], false]);
      await press(page, 'Sign in again');
      await signIn(page, await django.newUser());
    });

    test('the next login is forced, though the provider’s session is alive', async (t) => {
      const [user, page] = [await django.newUser(), await openPage(t, app.url)];
      await signIn(page, user);
      await app.logout(await copyToken(page));
      await page.reload();
      assert.ok(await providerKnows(app, page));
      await press(page, 'Sign in with Single Sign-On');
      await page.locator('[name=password]').waitFor();
      if (kind !== 'allauth') await page.locator('[name=username]').fill(user.username);
      await enterPassword(page, user.password);
      await see(page, `Signed in as ${user.username}`);
    });

    test(`a browser that is slow to go on from the login ${kind === 'allauth' ? 'gets in' : 'needs the recipe'}`, async (t) => {
      const user = { ...(await django.newUser()), pause: 1100 };
      await app.sso(user);
      const usual = await django.newTenant(t);
      if (kind === 'allauth') await usual.sso(user);
      else await assert.rejects(usual.sso(user), /accounts\/login.* answered 200/);
    });

    for (const session_mode of ['bearer', 'cookie']) {
      test(`in ${session_mode} mode sessions outlast rechecks, until: ${ending.join(', ')}`, async (t) => {
        const short = await django.newTenant(t, { ...recipe, ...SHORT, session_mode }, { from: GUARDED });
        const person = async (ways) => {
          const user = await django.newUser();
          return { id: user.id, stillIn: await follow(t, short, user, signIn, ways) };
        };
        const [untouched, others] = [await person(), []];
        for (const action of ACTIONS) others.push({ action, ...(await person(['verify'])) });
        for (const { action, id } of others) await django.act(action, { user: id });
        await oneLifetime();
        for (const { action, id, stillIn } of others) {
          const expected = ending.includes(action) ? [[], ['recheck']] : [['verify'], []];
          assert.deepEqual([action, await stillIn(), await endings(short, id)], [action, ...expected]);
        }
        for (let round = 0; round < 3; round++) {
          assert.deepEqual(await untouched.stillIn(), ['page', 'verify', 'guard']);
          await oneLifetime();
        }
        assertNoErrors(short, 0);
        await django.act('delete', { user: untouched.id });
        await oneLifetime();
        assert.deepEqual(await untouched.stillIn(), []);
      });
    }
  });
}
