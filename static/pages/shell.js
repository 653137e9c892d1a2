/** The frame around the pages for someone who is signed in, and their calls to the API. */

import { base, brand, curfew, leave, settleSignOut, show, showCard } from './app.js';
import { button, h } from './dom.js';

/** @typedef {import('../client/client.js').User} User */

let ended = false;

let isLeavingShown = false;

/** Shows "One moment", but only once, so that it never replaces the card that says how the sign-out went. */
export function showLeaving() {
  if (isLeavingShown) return;
  isLeavingShown = true;
  showCard('Signing out', h('p', { role: 'status' }, 'One moment…'));
}

/**
 * Who is signed in. With nobody, now or later, the page empties and goes to `/login`.
 * @returns {Promise<User | null>}
 */
export async function requireUser() {
  const toLogin = () => {
    ended = true;
    const here = location.pathname + location.search + location.hash;
    const plain = curfew.signOutStatus() || here.replace(/\/$/, '') === base;
    showLeaving();
    leave(`${base}/login${plain ? '' : `?${new URLSearchParams({ return_to: here })}`}`);
  };
  const user = await curfew.user();
  if (!user) {
    await settleSignOut();
    toLogin();
    // While another tab is signing out, this one cannot leave yet.
    curfew.addEventListener('change', toLogin);
    return null;
  }
  // An earlier sign-out's status may be left here, if someone has since signed in from another tab.
  curfew.dismissSignOut();
  const reloadUser = async () => {
    const now = await curfew.user().catch(() => user);
    if (!now) toLogin();
    else if (now.sessionId !== user.sessionId) location.reload();
  };
  curfew.addEventListener('change', () => (ended || curfew.signingOut ? toLogin() : reloadUser()));
  document.addEventListener('visibilitychange', () => document.hidden || reloadUser());
  return user;
}

/**
 * @param {string} route Below `/api/v1/`.
 * @returns {Promise<any>} The body of a GET, or else the answer's headers.
 */
export async function api(route, method = 'GET') {
  const response = await curfew.fetch(`${base}/api/v1/${route}`, { method }).catch(() => null);
  const body = await response?.json().catch(() => null);
  // A captive portal answers 200 to anything.
  const isDone = method === 'GET' ? response?.ok && body : response?.status === 204;
  if (!isDone) throw new Error(body?.error_description ?? 'The server could not be reached.');
  return method === 'GET' ? body : response?.headers;
}

/** @param {User} user */
export function displayName(user) {
  return user.name ?? user.username;
}

/** @param {User} user @param {string} title @param {import('./dom.js').Child[]} children */
export function showPage(user, title, ...children) {
  if (ended) return;
  /** @param {string} path @param {string} label */
  const link = (path, label) =>
    h('a', { href: base + path, 'aria-current': label === title && 'page' }, label);
  const links = [
    link('/account', 'Account'),
    link('/sessions', 'Devices'),
    user.roles.includes('admin') && link('/admin', 'Admin'),
  ];
  show(
    title,
    h('header', {}, brand(), h('nav', { 'aria-label': 'Pages' }, ...links), userMenu(user)),
    h('main', {}, ...children),
  );
}

/** @param {User} user */
function userMenu(user) {
  const items = [
    button('Sign out', () => curfew.signOut()),
    button('Sign out of this device only', () => curfew.signOut({ scope: 'device' })),
  ];
  const panel = h('div', { id: 'user-menu', class: 'card', hidden: true }, ...items);
  const initial = [...displayName(user)][0] ?? '';
  const toggle = h(
    'button',
    { class: 'avatar', 'aria-label': 'User menu', 'aria-controls': panel.id, 'aria-expanded': 'false' },
    initial,
  );
  const menu = h('div', { class: 'menu' }, toggle, panel);

  /** @param {boolean} open */
  const setOpen = (open) => {
    panel.hidden = !open;
    toggle.ariaExpanded = String(open);
  };
  toggle.addEventListener('click', () => {
    setOpen(Boolean(panel.hidden));
    if (!panel.hidden) items[0].focus();
  });
  menu.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') {
      setOpen(false);
      toggle.focus();
    } else if (event.key === 'ArrowDown' || event.key === 'ArrowUp') {
      event.preventDefault();
      setOpen(true);
      items[document.activeElement === items[0] ? 1 : 0].focus();
    }
  });
  for (const type of ['click', 'focusin']) {
    document.addEventListener(type, (event) => event.composedPath().includes(menu) || setOpen(false));
  }
  return menu;
}
