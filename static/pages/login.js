/** `/login`: how the last sign-out went, or else the ways to sign in. */

import { FallbackStorage, TAB } from '../client/client-storage.js';
import { base, curfew, leave, settleSignOut, showCard } from './app.js';
import { action, alertOf, button, field, h } from './dom.js';
import { showSignedOut } from './signed-out.js';

const thisTab = new FallbackStorage(TAB);
const query = new URLSearchParams(location.search);
const returnTo = wantedPage();

/** The messages for `?error=`. Anyone can write a link to this page, so no text is taken from the address. */
const SSO_ERRORS = new Map([
  ['provider_unreachable', 'The identity provider could not be reached. Try again shortly.'],
  [
    'provider_invalid',
    'The identity provider gave an answer that cannot be used. The server’s log has the cause.',
  ],
  ['misconfigured', 'Single sign-on is not set up correctly. The server’s log names the setting.'],
]);

export async function render() {
  if (await resumeSignOut()) return;
  if (curfew.signOutStatus()?.pending) await settleSignOut();
  const status = curfew.signOutStatus();
  if (status) return showSignedOut(status, showForm);
  if (!query.has('error') && !hasJustBounced() && (await curfew.user().catch(() => null))) return enter();
  return showForm();
}

async function resumeSignOut() {
  const isLeaving = await curfew.resumeSignOut();
  if (isLeaving && returnTo) thisTab.put({ 'curfew:return_to': returnTo });
  return isLeaving;
}

/** The server never sees a fragment. The browser carries it over the redirect to this page. */
function wantedPage() {
  const [given, kept] = [query.get('return_to'), thisTab.get('curfew:return_to')];
  thisTab.remove('curfew:return_to');
  if (!given) return kept ?? undefined;
  return given.includes('#') ? given : given + location.hash;
}

function enter() {
  if (returnTo) thisTab.put({ 'curfew:entered': String(Date.now()) });
  leave(curfew.returnPath(returnTo));
}

/** An app that sends a signed-in person straight back here must not start an endless loop. */
function hasJustBounced() {
  const at = Number(thisTab.get('curfew:entered'));
  thisTab.remove('curfew:entered');
  return Date.now() - at < 2000;
}

async function showForm() {
  const response = await fetch(`${base}/api/v1/auth/config`).catch(() => null);
  const config = await response?.json().catch(() => null);
  if (!response?.ok) throw new Error(config?.error_description ?? 'The server could not be reached.');

  const error = query.get('error');
  const messages = h(
    'div',
    {},
    error && alertOf(SSO_ERRORS.get(error) ?? 'Single sign-on could not start. Try again.'),
  );
  const { origin } = document.documentElement.dataset;
  const sso = button(
    'Sign in with Single Sign-On',
    action(messages, () => curfew.signIn({ returnTo })),
    'primary',
  );
  showCard(
    'Sign in',
    h('h1', {}, 'Welcome'),
    origin !== location.origin &&
      h(
        'p',
        { class: 'notice' },
        'Signing in works only at ',
        h('a', { href: `${origin}${base}/login` }, origin),
        '.',
      ),
    config.deviceBinding === 'require' &&
      h(
        'p',
        { class: 'notice' },
        'This site keeps you signed in only if your browser can bind the session to this device. If you keep being signed out, try another browser, and allow site data.',
      ),
    messages,
    config.sso && sso,
    config.sso && config.local && h('div', { class: 'or' }, 'or'),
    config.local && passwordForm(messages, !config.sso),
    !config.sso &&
      !config.local &&
      h('p', { class: 'notice' }, 'Nobody can sign in yet. Set local_users or oidc_issuer.'),
  );
  /** @type {HTMLElement | null} */ (document.querySelector('button, input'))?.focus();
  curfew.addEventListener('change', async () => (await curfew.user().catch(() => null)) && enter());
}

/** @param {Element} messages @param {boolean} isOnlyWay */
function passwordForm(messages, isOnlyWay) {
  const username = h('input', {
    id: 'username',
    name: 'username',
    autocomplete: 'username',
    autocapitalize: 'none',
    required: true,
  });
  const password = h('input', {
    id: 'password',
    name: 'password',
    type: 'password',
    autocomplete: 'current-password',
    required: true,
  });
  const submit = action(messages, async () => {
    try {
      await curfew.signInWithPassword(username.value, password.value);
    } catch (error) {
      password.value = '';
      password.focus();
      throw error;
    }
    enter();
  });
  const send = h('button', { class: isOnlyWay ? 'primary' : '' }, 'Sign in');
  return h(
    'form',
    { method: 'post', submit },
    field('Username', username),
    field('Password', password),
    send,
  );
}
