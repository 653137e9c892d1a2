/** Shows the page that the address asks for. */

import { base, curfew, showCard } from './app.js';
import { alertOf, button, h } from './dom.js';
import { showSignedOut } from './signed-out.js';

/** @type {Record<string, () => Promise<{render: () => Promise<void>}>>} */
const pages = {
  '/': () => import('./dashboard.js'),
  '/account': () => import('./dashboard.js'),
  '/login': () => import('./login.js'),
  '/logout': () => import('./logout.js'),
  '/oidc/callback': () => import('./callback.js'),
  '/sessions': () => import('./sessions.js'),
  '/admin': () => import('./admin.js'),
};

// Nothing of a user stays in the back-forward cache, and a restored page asks again who is there.
addEventListener('pagehide', () => document.body.replaceChildren());
addEventListener('pageshow', ({ persisted }) => persisted && location.reload());

// The browser's own error page would not say that the session may be alive, and would retry nothing.
curfew.addEventListener('unreachable', (event) => {
  const status = curfew.signOutStatus();
  if (!status) return;
  event.preventDefault();
  history.replaceState(null, '', `${base}/login`);
  showSignedOut(status, async () => location.reload());
});

const path = location.pathname.startsWith(base) ? location.pathname.slice(base.length) : location.pathname;
const load = pages[path.replace(/\/+$/, '') || '/'];
if (load) {
  try {
    await (await load()).render();
  } catch (error) {
    const again = button('Try again', () => location.reload(), 'primary');
    showCard('Problem', h('h1', {}, 'Something went wrong'), alertOf(error), again);
  }
} else {
  showCard(
    'Not found',
    h('h1', {}, 'There is no such page'),
    h('a', { href: `${base}/` }, 'Go to the home page'),
  );
}
