/** `/logout`: for a protected app to link to. It asks first, since any site can link here too. */

import { curfew, showCard } from './app.js';
import { button, h } from './dom.js';
import { displayName, requireUser } from './shell.js';

export async function render() {
  const user = await requireUser(false);
  if (!user) return;
  const everywhere = button('Sign out', () => curfew.signOut(), 'primary');
  showCard(
    'Sign out',
    h('h1', {}, 'Sign out?'),
    h('p', {}, `You are signed in as ${displayName(user)}. Signing out ends your sessions on every device.`),
    everywhere,
    button('Sign out of this device only', () => curfew.signOut({ scope: 'device' })),
  );
  everywhere.focus();
}
