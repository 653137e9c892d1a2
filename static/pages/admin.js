/** `/admin`: finding a person, their sessions, and the audit trail. */

import { auditTrail } from './audit.js';
import { action, button, field, fill, h, latestOnly } from './dom.js';
import { describePerson, personView } from './person.js';
import { api, requireUser, showPage } from './shell.js';

/** @typedef {import('./person.js').Person} Person */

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
  const query = h('input', {
    id: 'subject',
    placeholder: 'Username, address or subject',
    autocapitalize: 'none',
    required: true,
  });
  const messages = h('div', { 'aria-live': 'polite' });
  const results = h('div', { class: 'stack' });
  const trail = auditTrail((subject) => {
    query.value = subject;
    form.requestSubmit();
    query.focus();
  });
  const latest = latestOnly();
  /** @param {string} text */
  const notice = (text) => h('p', { class: 'notice', role: 'status' }, text);

  /** @param {Person} person @param {string} [news] @returns {Promise<void>} */
  async function show(person, news) {
    // The news is shown first, since the sessions have ended even if the rest fails to load.
    if (news) fill(results, notice(news));
    const view = await latest(personView(person, messages, (text) => show(person, text)));
    if (!view) return;
    fill(results, news ? notice(news) : null, ...view);
    await trail.showFor(person.subject);
    query.focus();
  }

  /** @param {string} text */
  async function find(text) {
    /** @type {{users: Person[]} | null} */
    const answer = await latest(api(`admin/users?${new URLSearchParams({ q: text })}`));
    if (!answer) return;
    const { users } = answer;
    if (users.length === 1) return show(users[0]);
    // A user who has been removed still has a trail.
    if (!users.length && text.startsWith('user:')) {
      fill(results, notice('Nobody has this subject. To find a person by name, leave out user:'));
      return trail.showFor(text);
    }
    const rows = users.map((person) => {
      const choose = button(
        'Show',
        action(messages, () => show(person)),
      );
      choose.ariaLabel = `Show ${person.subject}`;
      return h('li', {}, describePerson(person), choose);
    });
    if (rows.length)
      fill(results, notice(`${rows.length} people match.`), h('ul', { class: 'card devices' }, ...rows));
    else fill(results, notice(`Nobody matches ${text}. Type a whole username, address or subject.`));
    await trail.showFor('');
  }

  const submit = action(messages, () => find(query.value.trim()));
  const form = h(
    'form',
    { class: 'bar', submit },
    field('User', query),
    h('button', { class: 'primary' }, 'Look up'),
  );
  await trail.showFor('');
  showPage(
    user,
    'Admin',
    h('h1', {}, 'Administration'),
    h('h2', {}, 'Find a person'),
    form,
    messages,
    results,
    h('h2', {}, 'Audit trail'),
    trail.element,
  );
}
