/** `/login`: the signed-out splash, and the ways to sign in. */

import { base, curfew, leave, showCard } from './app.js';
import { action, alertOf, button, field, h } from './dom.js';

const query = new URLSearchParams(location.search);
const returnTo = query.get('return_to') ?? undefined;

/** Anyone can write a link to this page, so the address chooses a sentence and never supplies one. */
const SSO_ERRORS = new Map([
  ['provider_unreachable', 'The identity provider could not be reached. Try again shortly.'],
  [
    'provider_invalid',
    'The identity provider gave an answer that cannot be used. The server’s log has the cause.',
  ],
  ['misconfigured', 'Single sign-on is not set up correctly. The server’s log names the setting.'],
]);

export async function render() {
  const status = curfew.signOutStatus();
  if (status) return showSplash(status);
  if (!query.has('error') && !hasJustBounced() && (await curfew.user().catch(() => null))) return enter();
  return showForm();
}

function enter() {
  if (returnTo) sessionStorage.setItem('curfew:entered', String(Date.now()));
  leave(curfew.returnPath(returnTo));
}

/** An app that sends a signed-in person straight back here must not start an endless loop. */
function hasJustBounced() {
  const at = Number(sessionStorage.getItem('curfew:entered'));
  sessionStorage.removeItem('curfew:entered');
  return Date.now() - at < 2000;
}

/** @param {import('../client/client.js').SignOutStatus} status */
function showSplash({ confirmed, providerRemains }) {
  const messages = h('div');
  const again = action(messages, async () => {
    await showForm();
    curfew.dismissSignOut();
  });
  const retry = action(messages, async () => {
    if (!(await curfew.retrySignOut())) throw new Error('The server still does not answer.');
    showSplash({ confirmed: true, providerRemains });
  });
  const first = confirmed ? button('Sign in again', again, 'primary') : button('Try again', retry, 'primary');
  showCard(
    confirmed ? 'Signed out' : 'Sign-out not confirmed',
    h('div', { class: confirmed ? 'mark' : 'mark warning', 'aria-hidden': 'true' }, confirmed ? '✓' : '!'),
    h('h1', {}, confirmed ? 'You have been signed out successfully.' : 'We could not confirm your sign-out.'),
    !confirmed && h('p', {}, 'This browser has forgotten you, but your session may still work elsewhere.'),
    providerRemains &&
      h(
        'p',
        { class: 'notice' },
        'Your identity provider may still hold a session. Sign out there too, or close the browser.',
      ),
    messages,
    first,
    !confirmed && button('Sign in again', again),
  );
  first.focus();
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
  const sso = button('Sign in with Single Sign-On', () => curfew.signIn({ returnTo }), 'primary');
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
