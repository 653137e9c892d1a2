/** What a tab knows of signing out, as one record, and the questions that the client asks of it. */

/** @import { Scope, SignOutStatus } from './client.js' */
/** @import { Request } from './client-outbox.js' */

/**
 * How this tab's last sign-out went. `none`: there was none, or it has been dismissed. `alreadyEnded`: the
 * server found the session ended, so it ended less than was asked for. `SignOutStatus` explains the others.
 * @typedef {'none' | 'pending' | 'confirmed' | 'lost' | 'alreadyEnded'} State
 */

/**
 * The part of the record that the tab keeps from one page to the next.
 * @typedef {object} Outcome
 * @property {State} state
 * @property {string} [id] The id of the sign-out's request.
 * @property {Scope} [scope]
 * @property {string} [logoutToken] Kept only while the sign-out is pending.
 * @property {boolean} providerRemains Whether the provider's session could not be ended.
 * @property {'own' | 'other'} [providerLogoutTab] Which tab has left for the provider's logout, if any.
 */

/**
 * The part of the record that all tabs share.
 * @typedef {object} Shared
 * @property {Request[]} outbox The requests that the server has not answered.
 * @property {boolean} owesProviderLogout Whether a tab began to sign out, and may not have reached the provider.
 */

/**
 * The part of the record that lasts only as long as the page.
 * @typedef {object} Transient
 * @property {'idle' | 'leader' | 'follower'} role The leader is signing out. A follower waits for its answer.
 * @property {number} retryDelay In milliseconds. It doubles with each retry.
 * @property {boolean} isRetryScheduled
 */

/** @typedef {Outcome & Shared & Transient} SignOutRecord */

/**
 * What came of sending a request. Only the first attempt deals with the provider, and has `provider`.
 * @typedef {object} Result
 * @property {string} id
 * @property {State} state
 * @property {Pick<Outcome, 'providerRemains' | 'providerLogoutTab'>} [provider]
 */

/**
 * @typedef {{type: 'started', request: Request} | {type: 'settled', result: Result}} Message From tab to tab.
 */

/** It names every field, so that nothing of an earlier outcome is left. @type {Outcome} */
export const NO_OUTCOME = {
  state: 'none',
  id: undefined,
  scope: undefined,
  logoutToken: undefined,
  providerRemains: false,
  providerLogoutTab: undefined,
};

/** @type {SignOutRecord} */
export const INITIAL = {
  ...NO_OUTCOME,
  outbox: [],
  owesProviderLogout: false,
  role: 'idle',
  retryDelay: 5000,
  isRetryScheduled: false,
};

/** A state as the three flags that the API and the stored forms have. @param {State} state */
export function flagsOf(state) {
  return { confirmed: state === 'confirmed', pending: state === 'pending', lost: state === 'lost' };
}

/**
 * @param {SignOutRecord} record @param {{id: string} | null} session The stored session.
 * @returns {SignOutStatus | null}
 */
export function statusOf({ state, id, providerRemains, scope }, session) {
  // Once someone has signed in again, only a pending sign-out is worth showing.
  if (state === 'none' || (state !== 'pending' && session && session.id !== id)) return null;
  return { ...flagsOf(state), providerRemains, scope };
}

/**
 * Whether this tab's sign-out is confirmed. If it has none, whether the outbox is empty.
 * @param {SignOutRecord} record
 */
export function isConfirmed({ state, outbox }) {
  return state === 'none' ? outbox.length === 0 : state === 'confirmed';
}

/**
 * The requests to send again. A follow-up is left out if it will be sent after the request that it follows.
 * @param {SignOutRecord} record @param {string | null} marker Null in bearer mode, which has no cookies to end.
 * @returns {Request[]}
 */
export function requestsToRetry({ state, id, scope = 'all', logoutToken, outbox }, marker) {
  const requests = [...outbox];
  const isListed = (/** @type {string | undefined} */ wanted) => requests.some((each) => each.id === wanted);
  // The first release had no outbox. It left only this tab's outcome, and the marker.
  if (state === 'pending' && id && !isListed(id)) requests.push({ id, scope, logoutToken });
  if (marker && !isListed(marker)) requests.push({ id: marker, scope: 'device' });
  return requests.filter(({ follows }) => !isListed(follows));
}
