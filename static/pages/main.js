/** Shows the page that the address asks for. */

import { base, curfew, showCard } from './app.js';
import { alertOf, button, h } from './dom.js';
import { routes } from './routes.js';
import { showSignedOut } from './signed-out.js';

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
const moduleName = routes[path.replace(/\/+$/, '') || '/'];
if (moduleName) {
  try {
    /** @type {{render: () => Promise<void>}} */
    const page = await import(`./${moduleName}.js`);
    await page.render();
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
