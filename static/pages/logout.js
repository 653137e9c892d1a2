/** `/logout`: for a protected app to link to. It asks first, since any site can link here too. */

import { FallbackStorage, TAB } from '../client/client-storage.js';
import { base, curfew, leave, showCard } from './app.js';
import { button, fill, h } from './dom.js';
import { displayName, showLeaving } from './shell.js';

/** Shows the buttons at once: signing out is still needed if the server hangs, or the session has ended. */
export async function render() {
  // An app's `/curfew/logout` names the session that its own cookie had.
  const fragment = new URLSearchParams(location.hash.slice(1));
  const [also, origin] = [fragment.get('also') ?? undefined, fragment.get('app')];
  // Whoever signs in next in this tab goes back to that app, if the server lists it.
  if (origin)
    new FallbackStorage(TAB).put({
      'curfew:return_to': `${base}/api/v1/auth/handoff?${new URLSearchParams({ origin })}`,
    });
  if (also) history.replaceState(null, '', location.pathname);
  const about = h('p', {}, 'Signing out ends your sessions on every device.');
  const everywhere = button('Sign out', () => curfew.signOut({ also }), 'primary');
  const thisDevice = button('Sign out of this device only', () => curfew.signOut({ scope: 'device', also }));
  showCard('Sign out', h('h1', {}, 'Sign out?'), about, everywhere, thisDevice);
  everywhere.focus();

  async function describe() {
    const user = await curfew.user().catch(() => undefined);
    if (user) {
      fill(
        about,
        `You are signed in as ${displayName(user)}. Signing out ends your sessions on every device.`,
      );
      everywhere.after(thisDevice);
    } else if (user === null && !also) {
      fill(about, 'You are not signed in here. Signing out also ends any session at your identity provider.');
      thisDevice.remove();
    }
  }
  let wasSigningOut = false;
  curfew.addEventListener('change', () => {
    wasSigningOut ||= curfew.signingOut;
    if (!wasSigningOut) return describe();
    showLeaving();
    leave(`${base}/login`);
  });
  await describe();
}
