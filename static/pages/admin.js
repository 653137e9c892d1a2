/** `/admin`: a user's sessions, and the audit trail. */

import { auditTrail } from './audit.js';
import { curfew } from './app.js';
import { deviceList } from './devices.js';
import { action, button, field, fill, h, latestOnly } from './dom.js';
import { api, requireUser, showPage } from './shell.js';

export async function render() {
  const user = await requireUser();
  if (!user) return;
  if (!user.roles.includes('admin')) {
    return showPage(
      user,
      'Admin',
      h('h1', {}, 'Administration'),
      h('p', { class: 'notice' }, 'This page needs the admin role.'),
    );
  }
  const subject = h('input', {
    id: 'subject',
    placeholder: 'alice, or user:oidc:…',
    autocapitalize: 'none',
    required: true,
  });
  const messages = h('div', { 'aria-live': 'polite' });
  const results = h('div', { class: 'stack' });
  const trail = auditTrail((name) => {
    subject.value = name;
    form.requestSubmit();
    subject.focus();
  });

  const latest = latestOnly();

  /** @param {string} name */
  async function lookUp(name) {
    const route = `admin/users/${encodeURIComponent(name)}`;
    /** @type {{sessions: import('./devices.js').Session[]} | null} */
    const answer = await latest(api(`${route}/sessions`));
    if (!answer) return;
    const { sessions } = answer;
    /** @param {string} path @param {string} method */
    const change = async (path, method) => {
      await api(`${route}/${path}`, method);
      await Promise.all([lookUp(name), trail.reload()]);
      subject.focus();
    };
    // Ending your own session must also take you through the provider.
    const endAll = () =>
      sessions.some(({ current }) => current) ? curfew.signOut() : change('logout', 'POST');
    const list = deviceList(sessions, messages, ({ id, current }) =>
      current ? curfew.signOut({ scope: 'device' }) : change(`sessions/${id}`, 'DELETE'),
    );
    if (sessions.length) fill(results, list, button('End all sessions', action(messages, endAll), 'danger'));
    else fill(results, h('p', { class: 'notice', role: 'status' }, `${name} has no sessions.`));
  }

  const submit = action(messages, () => lookUp(subject.value.trim()));
  const form = h(
    'form',
    { class: 'bar', submit },
    field('User', subject),
    h('button', { class: 'primary' }, 'Look up'),
  );
  await trail.reload();
  showPage(
    user,
    'Admin',
    h('h1', {}, 'Administration'),
    h('h2', {}, 'Sessions'),
    form,
    messages,
    results,
    h('h2', {}, 'Audit trail'),
    trail.element,
  );
}
