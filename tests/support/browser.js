// Chromium, and the steps that people take in it.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { after } from 'node:test';
import { chromium } from 'playwright-core';
import { PASSWORD } from './curfew.js';
import { atEnd } from './process.js';

const executablePath =
  process.env.CHROMIUM_BIN ??
  process.env.PATH.split(delimiter)
    .map((dir) => join(dir, 'chromium'))
    .find(existsSync);
export const LAUNCH = {
  executablePath,
  args: [
    '--disable-gpu',
    '--disable-quic',
    '--host-resolver-rules=MAP *.test 127.0.0.1, MAP *.home 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
  ],
  // People have this cache on, so the tests do too.
  ignoreDefaultArgs: ['--disable-back-forward-cache'],
};
const browser = await chromium.launch(LAUNCH);
after(() => browser.close());

export const SPLASH = 'You have been signed out successfully.';
export const UNCONFIRMED = 'We could not confirm your sign-out.';
export const OTHERS_REMAIN = 'Other devices may still be signed in.';

/** Options for a provider that sends no logout notices, so that only our own sign-out can end a session. */
export const NO_BACK_CHANNEL = {
  client: { backchannel_logout_uri: undefined, backchannel_logout_session_required: false },
};

/** A fresh browser profile. The test fails on a script error or a breach of the page's policy. */
export async function openPage(t, url, options = {}) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(30_000);
  const faults = [];
  context.on('weberror', (error) => faults.push(error.error().message));
  context.on(
    'console',
    (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()),
  );
  atEnd(t, async () => {
    // Closing cuts off whatever the page is still loading, which is no fault of the page.
    const seen = [...faults];
    await close(context);
    assert.deepEqual(seen, []);
  });
  return openTab(context, url);
}

export async function openTab(context, url) {
  const page = await context.newPage();
  await page.goto(url, { waitUntil: 'commit' });
  return page;
}

/** Closes a tab or a profile. Chromium can lose the request while a tab is between two pages, so it is repeated. */
export async function close(target) {
  const askAgain = async (page) => (await page.context().newCDPSession(page)).send('Page.close');
  const timer = setInterval(() => Promise.allSettled((target.pages?.() ?? [target]).map(askAgain)), 500);
  await target.close().finally(() => clearInterval(timer));
}

/**
 * Runs a script that makes the page leave. The page may be gone before the script's answer arrives, so there is
 * no answer, and the test goes on to wait for where the page ends up.
 */
export async function leaveBy(page, script, argument) {
  await page.evaluate(script, argument).catch((error) => {
    if (!error.message.includes('Execution context was destroyed')) throw error;
  });
}

/** Playwright's own `goBack` waits for events that a page from the back-forward cache never fires. */
export const goBack = (page) => leaveBy(page, () => history.back());

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
export const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();

export async function signInLocally(page, username = 'alice', password = PASSWORD) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  await press(page, 'Sign in');
}

export async function signInAtProvider(page, account) {
  await page.getByLabel('Account', { exact: true }).fill(account);
  await page.getByLabel('Password').fill('pw');
  await press(page, 'Continue');
}

export async function signInWithSso(page, account = 'alice') {
  await press(page, 'Sign in with Single Sign-On');
  await signInAtProvider(page, account);
}

/** A fresh browser profile in which Alice has signed in. */
export async function openSignedIn(t, url, signIn = signInWithSso) {
  const page = await openPage(t, url);
  await signIn(page);
  await see(page, 'Signed in as Alice Liddell');
  return page;
}

/** Stops the timers of the profile's pages, so that no timeout or scheduled retry fires. */
export async function stopTimers(context) {
  await context.clock.install({ time: Date.now() - 60_000 });
  await context.clock.pauseAt(Date.now());
}

export async function signOut(page, item = 'Sign out') {
  await press(page, 'User menu');
  await press(page, item);
}

/** What a thief would take: the stored token or, in cookie mode, the cookie. */
export async function copyToken(page) {
  const cookie = (await page.context().cookies()).find(({ name }) => name === 'cameleer-access');
  const accessToken =
    cookie?.value ?? (await page.evaluate(() => localStorage.getItem('cameleer-access-token')));
  assert.ok(accessToken);
  return { accessToken };
}

/** Asks the provider, without any forced prompt, whether this browser has a session there. */
export async function providerKnows(app, page) {
  const url = (await app.auth('oidc/login')).headers.location.replace(
    'prompt=login&max_age=0',
    'prompt=none',
  );
  const { location } = (await page.context().request.get(url, { maxRedirects: 0 })).headers();
  return new URL(location).searchParams.get('error') !== 'login_required';
}
