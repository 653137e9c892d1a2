// Serve the page at /, /login and /oidc/callback.
import { createClient } from 'curfew-client';
import { useEffect, useState } from 'react';
import { createRoot } from 'react-dom/client';

const curfew = await createClient();
if (location.pathname === '/oidc/callback') {
  await curfew.finishSignIn().then(
    ({ returnTo }) => history.replaceState(null, '', returnTo),
    (error) => document.body.prepend(error.message),
  );
}

/** `undefined` until the server has answered. */
function useUser() {
  const [user, setUser] = useState(
    /** @type {import('curfew-client').User | null | undefined} */ (undefined),
  );
  useEffect(() => {
    const update = () => curfew.user().then(setUser);
    update();
    curfew.addEventListener('change', update);
    return () => curfew.removeEventListener('change', update);
  }, []);
  return user;
}

function App() {
  const user = useUser();
  if (user === undefined) return null;
  if (!user) return <button onClick={() => curfew.signIn()}>Sign in</button>;
  return (
    <p>
      Hello, {user.username} <button onClick={() => curfew.signOut()}>Sign out</button>
    </p>
  );
}

createRoot(document.body.appendChild(document.createElement('main'))).render(<App />);
