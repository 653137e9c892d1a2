/** Noticing that the session has been ended from elsewhere, while the page is idle. */

import { readJson } from './client-api.js';
import { base64url } from './client-device.js';
import { claimsOf } from './client-session.js';

/** Together they are under 15 seconds, within which an ended session must be noticed. */
const [INTERVAL, DEADLINE] = [10000, 4000];

/**
 * Polls `/alive`. That needs no token, so it refreshes none, and does not count as activity.
 * @param {import('./client-api.js').Api} api @param {import('./client-session.js').Session} session
 * @param {() => void} onEnded
 */
export function watch(api, session, onEnded) {
  async function poll() {
    const stored = session.read();
    const { sid, sub } = claimsOf(stored?.logoutToken);
    if (document.hidden || !stored || !sid || !sub) return;
    // This is the form that the server gives `X-Auth-Session`.
    const headers = { 'x-auth-session': `${sid}.${base64url(sub)}.${claimsOf(stored.logoutToken, 0).kid}` };
    const answer = await api
      .call('alive?passive=true', { headers }, DEADLINE)
      .then(readJson)
      .catch(() => null);
    if (answer?.active === false && session.read()?.id === stored.id) onEnded();
  }
  setInterval(poll, INTERVAL);
  document.addEventListener('visibilitychange', poll);
}
