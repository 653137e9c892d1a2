// The pages for signing in, for devices and for admins, in both modes.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startProvider } from '../provider/provider.js';
import {
  SPLASH,
  copyToken,
  openPage,
  openTab,
  press,
  see,
  signInLocally,
  signInWithSso,
  signOut,
} from '../support/browser.js';
import { PASSWORD, startCurfew } from '../support/curfew.js';
import { times } from '../support/process.js';

const MARKUP = '<img src=x onerror=alert(1)><b>';
const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 17_0 like Mac OS X) AppleWebKit/605.1.15 Version/17.0 Mobile/15E148 Safari/604.1';

const countMarkup = (page) => page.locator('main img, main b').count();

for (const session_mode of ['bearer', 'cookie']) {
  const provider = await startProvider();
  provider.accounts[MARKUP] = { name: MARKUP, username: MARKUP, roles: [MARKUP] };
  const app = await startCurfew(null, { session_mode }, { provider });

  /** Another device's session, in either mode. */
  async function device(username, userAgent) {
    const jar = new Map();
    const { accessToken } = await app.login(username, { jar, headers: { 'user-agent': userAgent } });
    return { accessToken: accessToken ?? jar.get('cameleer-access') };
  }

  describe(`in ${session_mode} mode`, () => {
    test('the keyboard alone signs in, after a wrong password, and out', async (t) => {
      const page = await openPage(t, app.url);
      const keys = async (...names) => times(names.length, 1, (n) => page.keyboard.press(names[n]));
      await see(page, 'Welcome');
      await keys('Tab', ...'bob', 'Tab', 'x', 'Enter');
      assert.equal(await page.getByRole('alert').textContent(), 'The username or password is wrong.');
      await page.keyboard.insertText(PASSWORD);
      await keys('Enter');
      await see(page, 'Signed in as bob');
      await keys('Tab', 'Tab', 'Tab', 'Enter', 'Escape');
      assert.equal(
        await page.getByRole('button', { name: 'User menu' }).getAttribute('aria-expanded'),
        'false',
      );
      await keys('ArrowDown', 'Enter');
      await see(page, SPLASH);
    });

    test('the devices page names each device in plain words, and ends it', async (t) => {
      const [phone, odd] = [await device('alice', IPHONE), await device('alice', MARKUP)];
      const page = await openPage(t, `${app.url}/sessions`);
      await signInLocally(page);
      await see(page, 'Safari on iPhone');
      assert.deepEqual(await page.locator('li strong').allTextContents(), [
        'Chrome on Linux',
        MARKUP,
        'Safari on iPhone',
      ]);
      assert.match(await page.getByRole('listitem').first().textContent(), /This device/);
      await press(page, 'End session: Safari on iPhone');
      await see(page, 'That session has ended.');
      const here = await copyToken(page);
      assert.deepEqual(await app.live(phone, odd, here), [false, true, true]);
      await signOut(page, 'Sign out of this device only');
      await see(page, SPLASH);
      assert.deepEqual(await app.live(odd, here), [true, false]);
    });

    test('a list of devices that comes late does not bring back one that has since been ended', async (t) => {
      await app.logout(await device('bob', 'Old'));
      for (const name of ['One', 'Two']) await device('bob', name);
      const page = await openPage(t, `${app.url}/sessions`);
      await signInLocally(page, 'bob');
      await see(page, 'This device');
      const held = new Promise((hold) => page.route('**/auth/sessions', hold, { times: 1 }));
      await press(page, 'End session: One');
      const route = await held;
      const response = await route.fetch();
      await press(page, 'End session: Two');
      await see(page, 'That session has ended.');
      await page.getByRole('link', { name: 'Account' }).focus();
      await route.fulfill({ response });
      await page.waitForFunction(() => document.activeElement.tagName === 'H1');
      assert.deepEqual(await page.locator('li strong').allTextContents(), ['Chrome on Linux']);
    });

    test('an admin finds a user through the audit trail or by name, and ends their sessions; markup stays text', async (t) => {
      await times(30, 1, () => device('bob', MARKUP));
      const victim = await openPage(t, `${app.url}/admin`);
      await signInWithSso(victim, MARKUP);
      await see(victim, 'This page needs the admin role.');
      await victim.getByRole('link', { name: 'Account' }).click();
      await see(victim, `Signed in as ${MARKUP}`);
      assert.equal(await countMarkup(victim), 0);

      const page = await openPage(t, `${app.url}/admin`);
      await signInLocally(page, 'root');
      await press(page, 'Show older');
      await page.locator('tbody tr').nth(30).waitFor();
      await press(page, `user:oidc:${MARKUP}`);
      await press(page, 'Sign out everywhere');
      await see(page, 'Ended 1 session of');
      await see(page, 'has no sessions.');
      assert.match(await page.locator('tbody tr', { hasText: 'Ended by an admin' }).textContent(), /by root/);
      assert.equal(await countMarkup(page), 0);
      await page.getByLabel('Action').selectOption('admin_logout');
      await press(page, 'Filter');
      await page.locator('tbody tr').nth(1).waitFor({ state: 'detached' });

      await app.sso('bob');
      await page.getByLabel('User', { exact: true }).fill('BOB');
      await press(page, 'Look up');
      await see(page, '2 people match.');
      await press(page, 'Show user:oidc:bob');
      await see(page, 'with single sign-on');
      assert.equal(await countMarkup(page), 0);
      // In a new tab, since the old one may be leaving for the form by itself.
      await see(await openTab(victim.context(), app.url), 'Welcome');
    });

    test('return_to leads within the app however long it is, and never out of it', async (t) => {
      const long = `/sessions?q=${'x'.repeat(5000)}`;
      for (const [wanted, signIn, expected] of [
        [long, signInWithSso, long],
        ['/\\other.test', signInLocally, '/'],
        ['/.//other.test', signInLocally, '/'],
        ['javascript:alert(1)', signInLocally, '/'],
      ]) {
        const page = await openPage(t, `${app.url}/login?return_to=${encodeURIComponent(wanted)}`);
        await signIn(page);
        await page.getByRole('button', { name: 'User menu' }).waitFor();
        assert.equal(page.url(), app.url + expected);
      }
    });

    test('a refusal by the provider is shown, with a way back', async (t) => {
      const page = await openPage(t, app.url);
      await press(page, 'Sign in with Single Sign-On');
      await press(page, 'Cancel');
      await see(page, 'You cancelled');
      await page.getByRole('link', { name: 'Back to sign-in' }).click();
      await see(page, 'Welcome');
    });
  });
}
