/** What every page shares: the tenant, the client, and the card that stands alone. */

import { createClient } from '../client/client.js';
import { fill, h } from './dom.js';

const { name = '', title: displayName = '', base = '', cookies } = document.documentElement.dataset;

const RETRY_TIMEOUT = 1000;

export { base };
export const curfew = await createClient({ baseUrl: `${base}/`, appName: name, cookies: cookies === 'true' });

export function brand() {
  const icon = h('img', { src: `${base}/curfew/logo`, alt: '' });
  return h('div', { class: 'brand' }, icon, h('span', {}, displayName));
}

/** @param {string} title @param {Node[]} parts */
export function show(title, ...parts) {
  document.title = `${title} · ${displayName}`;
  fill(document.body, ...parts);
}

/** @param {string} title @param {import('./dom.js').Child[]} children */
export function showCard(title, ...children) {
  show(title, h('main', { class: 'card solo' }, brand(), ...children));
}

/**
 * Gives a pending sign-out a moment to be answered. A failure that has passed need not be shown, and a page
 * that left now would lose the one answer that says what ended.
 */
export async function settleSignOut() {
  await Promise.race([curfew.retrySignOut(), new Promise((done) => setTimeout(done, RETRY_TIMEOUT))]);
}

let left = false;

/**
 * The one way off a page. It does nothing during a sign-out, since it would cancel the provider's logout.
 * @param {string} path
 */
export function leave(path) {
  if (left || curfew.signingOut) return;
  left = true;
  location.replace(path);
}
