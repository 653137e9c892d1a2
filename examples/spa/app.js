// Serve index.html at /, /login and /oidc/callback.
import { createClient } from '/curfew/client.js';

const curfew = await createClient();
if (location.pathname === '/oidc/callback') {
  await curfew.finishSignIn().then(
    ({ returnTo }) => history.replaceState(null, '', returnTo),
    (error) => document.body.prepend(error.message),
  );
}

const [who, action] = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('#who, #action'));

async function render() {
  const user = await curfew.user();
  who.textContent = user ? `Hello, ${user.username}` : 'Nobody is signed in';
  action.textContent = user ? 'Sign out' : 'Sign in';
  action.onclick = () => (user ? curfew.signOut() : curfew.signIn());
  action.hidden = false;
}

curfew.addEventListener('change', render);
await render();
