/** `/` and `/account`: who is signed in. */

import { h } from './dom.js';
import { displayName, requireUser, showPage } from './shell.js';

export async function render() {
  const user = await requireUser();
  if (!user) return;
  const none = () => h('span', { class: 'muted' }, 'None');
  /** @param {string} term @param {import('./dom.js').Child[]} values */
  const row = (term, ...values) => h('div', {}, h('dt', {}, term), h('dd', {}, ...values));
  const roles = user.roles.map((role) => h('span', { class: 'tag' }, role));
  showPage(
    user,
    'Account',
    h('h1', {}, `Signed in as ${displayName(user)}`),
    h('p', {}, 'When you sign out, every token of yours stops working at once, on every device.'),
    h(
      'dl',
      { class: 'card' },
      row('Username', user.username),
      row('E-mail', user.email ?? none()),
      row('Roles', ...(roles.length ? roles : [none()])),
      row('Method', user.provider === 'oidc' ? 'Single sign-on' : 'Password'),
      row('Subject', h('code', {}, user.subject)),
    ),
  );
}
