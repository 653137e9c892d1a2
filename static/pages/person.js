/** One person on the admin page: who they are, their devices, and the button that signs them out. */

import { curfew } from './app.js';
import { deviceList } from './devices.js';
import { action, button, h } from './dom.js';
import { api } from './shell.js';

/**
 * @typedef {object} Person
 * @property {string} subject
 * @property {string} username
 * @property {string | null} [name]
 * @property {string | null} [email]
 * @property {'local' | 'oidc'} [provider]
 */

/** @param {Person} person */
export function describePerson({ subject, username, name, email, provider }) {
  const way = provider && { local: 'Local user', oidc: 'Single sign-on' }[provider];
  return h(
    'div',
    {},
    h('strong', {}, name ? `${name} (${username})` : username),
    way && h('span', { class: 'tag' }, way),
    h('p', {}, [email, subject].filter(Boolean).join(' · ')),
  );
}

/**
 * @param {Person} person @param {Element} messages
 * @param {(news: string) => Promise<void>} onChange Called after sessions have been ended.
 * @returns {Promise<Node[]>}
 */
export async function personView(person, messages, onChange) {
  const route = `admin/users/${encodeURIComponent(person.subject)}`;
  /** @type {{sessions: import('./devices.js').Session[]}} */
  const { sessions } = await api(`${route}/sessions`);
  const heading = h('ul', { class: 'card devices' }, h('li', {}, describePerson(person)));
  if (!sessions.length) return [heading, h('p', {}, `${person.username} has no sessions.`)];

  async function endAll() {
    // Ending your own session must also take you through the provider.
    if (sessions.some(({ current }) => current)) return curfew.signOut();
    const count = Number((await api(`${route}/logout`, 'POST')).get('curfew-sessions-ended'));
    return onChange(`Ended ${count} ${count === 1 ? 'session' : 'sessions'} of ${person.username}.`);
  }
  const list = deviceList(sessions, messages, async ({ id, current }) => {
    if (current) return curfew.signOut({ scope: 'device' });
    await api(`${route}/sessions/${id}`, 'DELETE');
    return onChange(`Ended 1 session of ${person.username}.`);
  });
  heading.firstElementChild?.append(button('Sign out everywhere', action(messages, endAll), 'danger'));
  return [heading, list];
}
