/** `/sessions`: my devices. */

import { curfew } from './app.js';
import { deviceList } from './devices.js';
import { fill, h, latestOnly } from './dom.js';
import { api, requireUser, showPage } from './shell.js';

export async function render() {
  const user = await requireUser();
  if (!user) return;
  const heading = h('h1', { tabindex: '-1' }, 'Your devices');
  const messages = h('div', { 'aria-live': 'polite' });
  const list = h('div');

  const latest = latestOnly();

  async function load() {
    const answer = await latest(api('auth/sessions'));
    if (answer) fill(list, deviceList(answer.sessions, messages, end));
  }
  /** @param {import('./devices.js').Session} session */
  async function end(session) {
    if (session.current) return curfew.signOut({ scope: 'device' });
    await api(`auth/sessions/${session.id}`, 'DELETE').finally(load);
    fill(messages, h('p', { class: 'notice' }, 'That session has ended.'));
    heading.focus();
  }

  await load();
  showPage(
    user,
    'Devices',
    heading,
    h('p', {}, 'You are signed in on these. End any that you do not recognise.'),
    messages,
    list,
  );
}
