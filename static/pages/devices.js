/** A list of sessions in plain words, with a button to end each. */

import { action, button, h } from './dom.js';

/**
 * @typedef {object} Session
 * @property {string} id
 * @property {boolean} current
 * @property {number} signedInAt
 * @property {number} lastRefreshAt
 * @property {string} userAgent
 * @property {string | null} address
 * @property {string} provider
 * @property {boolean} [bound]
 */

// Browsers claim to be one another, so the more particular names come first.
const BROWSERS = {
  Edge: /Edg\w*\//,
  Opera: /OPR\//,
  'Samsung Internet': /SamsungBrowser/,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrom(e|ium)|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = {
  iPhone: /iPhone/,
  iPad: /iPad/,
  Android: /Android/,
  Windows: /Windows/,
  ChromeOS: /CrOS/,
  macOS: /Macintosh/,
  Linux: /Linux/,
};

/** @param {string} userAgent */
export function describe(userAgent) {
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (names) => Object.entries(names).find(([, pattern]) => pattern.test(userAgent))?.[0],
  );
  const program = browser ?? (system ? 'Unknown browser' : userAgent.slice(0, 60) || 'Unknown device');
  return system ? `${program} on ${system}` : program;
}

/** @param {number} at */
export function time(at) {
  const date = new Date(at);
  return h(
    'time',
    { datetime: date.toISOString() },
    date.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' }),
  );
}

/**
 * @param {Session[]} sessions
 * @param {Element} messages
 * @param {(session: Session) => Promise<unknown>} end
 */
export function deviceList(sessions, messages, end) {
  const rows = sessions.map((session) => {
    const name = describe(session.userAgent);
    const stop = button(
      'End session',
      action(messages, () => end(session)),
      'danger',
    );
    stop.ariaLabel = `End session: ${name}`;
    const method = session.provider === 'oidc' ? 'single sign-on' : 'a password';
    const facts = h(
      'div',
      {},
      h('strong', { title: session.userAgent }, name),
      session.current && h('span', { class: 'tag' }, 'This device'),
      session.bound &&
        h('span', { class: 'tag', title: 'A copy of this session soon stops working.' }, 'Bound to device'),
      h(
        'p',
        {},
        'Signed in ',
        time(session.signedInAt),
        ` with ${method}`,
        session.address && ` from ${session.address}`,
      ),
      h('p', {}, 'Last active ', time(session.lastRefreshAt)),
    );
    return h('li', {}, facts, stop);
  });
  return h('ul', { class: 'card devices' }, ...rows);
}
