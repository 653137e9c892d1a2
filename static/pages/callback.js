/** `/oidc/callback`: finishes single sign-on. */

import { base, curfew, leave, showCard } from './app.js';
import { alertOf, h } from './dom.js';

export async function render() {
  // Reloaded, or reached by Back or Forward. The login page knows whether anyone is signed in.
  if (!location.search) return leave(`${base}/login`);
  showCard('Signing in', h('p', { role: 'status' }, 'Signing you in…'));
  try {
    leave((await curfew.finishSignIn()).returnTo);
  } catch (error) {
    const back = h('a', { class: 'button primary', href: `${base}/login` }, 'Back to sign-in');
    showCard('Sign-in failed', h('h1', {}, 'You were not signed in'), alertOf(error), back);
    back.focus();
  }
}
