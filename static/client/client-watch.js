/** Noticing that the session has been ended from elsewhere, while the page just sits there. */

import { readJson } from './client-api.js';
import { base64url } from './client-device.js';
import { claimsOf } from './client-session.js';

/** Together they stay within 15 seconds. */
const [PAUSE, DEADLINE] = [10000, 4000];

/**
 * The question needs no token, so it neither refreshes one nor keeps the session from being idle.
 * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
 * @param {() => void} onEnded
 */
export function watch(api, session, onEnded) {
  async function ask() {
    const stored = session.read();
    const { sid, sub } = claimsOf(stored?.logoutToken);
    if (document.hidden || !stored || !sid || !sub) return;
    // As the server spells `X-Auth-Session`.
    const headers = { 'x-auth-session': `${sid}.${base64url(sub)}.${claimsOf(stored.logoutToken, 0).kid}` };
    const answer = await api
      .call('alive?passive=true', { headers }, DEADLINE)
      .then(readJson)
      .catch(() => null);
    if (answer?.active === false && session.read()?.id === stored.id) onEnded();
  }
  setInterval(ask, PAUSE);
  document.addEventListener('visibilitychange', ask);
}
