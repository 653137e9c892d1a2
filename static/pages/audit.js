/** The audit trail as a table, with filters and paging. */

import { describe, time } from './devices.js';
import { action, button, field, fill, h, latestOnly } from './dom.js';
import { api } from './shell.js';

/**
 * @typedef {object} AuditEvent
 * @property {number} at
 * @property {string} action
 * @property {string | null} subject
 * @property {string} [username]
 * @property {string} [name]
 * @property {string} [actor]
 * @property {string} [actorUsername]
 * @property {string} [detail]
 * @property {string | null} address
 * @property {boolean} [incomplete]
 * @property {string} userAgent
 */

/** @type {Record<string, string>} */
const ACTIONS = {
  login: 'Signed in',
  login_failed: 'Sign-in failed',
  logout: 'Signed out',
  token_reuse: 'Token reused',
  access_withdrawn: 'Access withdrawn',
  admin_logout: 'Ended by an admin',
  provider_logout: 'Ended by the provider',
  session_evicted: 'Pushed out by a newer session',
  session_expired: 'Expired',
  proof_refused: 'Device proof refused',
};

/** @param {(subject: string) => void} choose Called when a subject in the table is pressed. */
export function auditTrail(choose) {
  const subject = h('input', { id: 'audit-subject', placeholder: 'Anyone', autocapitalize: 'none' });
  const options = Object.entries({ '': 'Any', ...ACTIONS }).map(([value, label]) =>
    h('option', { value }, label),
  );
  const kind = h('select', { id: 'audit-action' }, ...options);
  const messages = h('div');
  const rows = h('tbody');
  /** The filter in force. The fields may have been edited since it was applied. */
  let filter = { subject: '', action: '' };
  let before = '';
  const latest = latestOnly();

  async function more() {
    /** @type {{events: AuditEvent[], next: number | null} | null} */
    const page = await latest(api(`admin/audit?${new URLSearchParams({ ...filter, before, limit: '25' })}`));
    if (!page) return;
    const { events, next } = page;
    if (!before)
      fill(rows, !events.length && h('tr', {}, h('td', { colspan: '4', class: 'muted' }, 'No events.')));
    rows.append(...events.map((event) => row(event, choose)));
    before = String(next ?? '');
    older.hidden = !next;
  }

  function reload() {
    filter = { subject: subject.value.trim(), action: kind.value };
    before = '';
    return more();
  }

  /** @param {string} wanted A subject, or nothing for everyone. */
  function showFor(wanted) {
    subject.value = wanted;
    return reload();
  }

  const older = button('Show older', action(messages, more));
  const form = h(
    'form',
    { class: 'bar', submit: action(messages, reload) },
    field('Subject', subject),
    field('Action', kind),
    h('button', {}, 'Filter'),
  );
  const head = h(
    'tr',
    {},
    ...['When', 'What', 'Who', 'From'].map((label) => h('th', { scope: 'col' }, label)),
  );
  const table = h('div', { class: 'card' }, h('table', {}, h('thead', {}, head), rows));
  return { element: h('div', { class: 'stack' }, form, messages, table, older), showFor };
}

/** @param {AuditEvent} event @param {(subject: string) => void} choose */
function row(event, choose) {
  const {
    at,
    action,
    subject,
    username,
    name,
    actor,
    actorUsername,
    detail,
    incomplete,
    address,
    userAgent,
  } = event;
  /** @param {string | false | null | undefined} text */
  const aside = (text) => text && h('p', {}, text);
  return h(
    'tr',
    {},
    h('td', {}, time(at)),
    h(
      'td',
      {},
      ACTIONS[action] ?? action,
      aside(detail?.replaceAll('_', ' ')),
      aside(incomplete && 'The store failed partway.'),
    ),
    h(
      'td',
      {},
      username && h('div', {}, name ? `${name} (${username})` : username),
      subject ? button(subject, () => choose(subject), 'link') : 'Unknown',
      aside(actor && actor !== subject && `by ${actorUsername ?? actor}`),
    ),
    h('td', { title: userAgent }, address, aside(describe(userAgent))),
  );
}
