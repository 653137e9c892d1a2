/** The card that ends a sign-out. It claims no more than the server has said. */

import { curfew, showCard } from './app.js';
import { action, button, fill, h } from './dom.js';

/** @typedef {import('../client/client.js').SignOutStatus} Status */

/** @param {Status} status @returns {[string, string, ...string[]]} The title, the heading, and paragraphs. */
function words({ confirmed, pending, lost, scope }) {
  if (confirmed) return ['Signed out', 'You have been signed out successfully.'];
  if (pending) {
    return [
      'Sign-out not confirmed',
      'We could not confirm your sign-out.',
      'This browser has forgotten you, but your session may still work elsewhere. The sign-out is sent again each time this site is opened here.',
    ];
  }
  if (lost) {
    return [
      'Sign-out not confirmed',
      'We could not confirm your sign-out.',
      'This browser has forgotten you, but your session may still work elsewhere. To end it, sign in again and then sign out.',
    ];
  }
  if (scope === 'device')
    return [
      'Already signed out',
      'This browser’s session had already ended.',
      'Your other devices were left as they are.',
    ];
  return [
    'Other devices may be signed in',
    'Other devices may still be signed in.',
    'This browser’s session had already ended, so we cannot confirm that the others have.',
    'To end them, sign in again and then sign out. If someone else may know your password, change it first.',
  ];
}

/** @param {Status} status @param {() => Promise<void>} showForm */
export function showSignedOut(status, showForm) {
  const [title, heading, ...paragraphs] = words(status);
  const messages = h('div');
  const again = action(messages, async () => {
    await showForm();
    curfew.dismissSignOut();
  });
  const retry = action(messages, async () => {
    const confirmed = await curfew.retrySignOut();
    const now = curfew.signOutStatus() ?? { ...status, confirmed, pending: false };
    if (now.pending) throw new Error('The server still does not answer.');
    showSignedOut(now, showForm);
  });
  // When a background retry succeeds, only a message is added, so that no button moves as it is pressed.
  const tellOfAnswer = () =>
    curfew.signOutStatus()?.confirmed &&
    fill(messages, h('p', { class: 'notice', role: 'status' }, 'The sign-out has since gone through.'));
  if (status.pending) curfew.addEventListener('answered', tellOfAnswer);
  const first = status.pending
    ? button('Try again', retry, 'primary')
    : button('Sign in again', again, 'primary');
  showCard(
    title,
    h(
      'div',
      { class: status.confirmed ? 'status-icon' : 'status-icon warning', 'aria-hidden': 'true' },
      status.confirmed ? '✓' : '!',
    ),
    h('h1', {}, heading),
    ...paragraphs.map((text) => h('p', {}, text)),
    status.providerRemains &&
      h(
        'p',
        { class: 'notice' },
        'Your identity provider may still hold a session. Sign out there too, or close the browser.',
      ),
    messages,
    first,
    status.pending && button('Sign in again', again),
  );
  first.focus();
}
