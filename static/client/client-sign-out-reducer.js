/**
 * How each event changes the record of a sign-out. Nothing here touches the browser:
 * `client-sign-out.js` supplies the events, and carries out the effects.
 */

import { sessionIdOf } from './client-session.js';
import { NO_OUTCOME } from './client-sign-out-record.js';

/** @import { Scope } from './client.js' */
/** @import { Request } from './client-outbox.js' */
/** @import { Ended, Provider } from './client-sign-out-http.js' */
/** @import { Message, Outcome, Result, SignOutRecord, State } from './client-sign-out-record.js' */

/**
 * @typedef {{type: 'saveOutcome' | 'saveOutbox' | 'saveProviderLogout'}
 *   | {type: 'startFollowTimer' | 'stopFollowTimer' | 'retry'}
 *   | {type: 'setMarker' | 'forgetSession', id: string}
 *   | {type: 'forgetInThisTab', request: Request}
 *   | {type: 'broadcast', message: Message}
 *   | {type: 'scheduleRetry', delay: number}
 *   | {type: 'emit', name: 'change' | 'answered'}
 *   | {type: 'navigate', url: string}} Effect
 */

/** @typedef {{record: SignOutRecord, effects: Effect[]}} Transition The effects are to run in order. */

/**
 * @typedef {object} Started The person has pressed Sign out in this tab.
 * @property {'started'} type
 * @property {Scope} scope
 * @property {string} [also] The logout token of a further session to end.
 * @property {{id: string, logoutToken?: string} | null} session The stored session.
 * @property {string | null} accessToken
 * @property {string | null} marker
 * @property {Provider} [provider] Absent if the server must be asked.
 * @property {[string, string]} freshIds For the requests that have no stored session to take an id from.
 */

/**
 * @typedef {Started
 *   | {type: 'sent', request: Request, ended: Ended, provider: Provider | null, isOnline: boolean}
 *   | {type: 'resent', request: Request, ended: Ended}
 *   | {type: 'followUpAnswered', id: string}
 *   | {type: 'startedElsewhere' | 'seenInOutbox', request: Request}
 *   | {type: 'forgottenInThisTab', request: Request, isSignedIn: boolean}
 *   | {type: 'settledElsewhere', result: Result}
 *   | {type: 'providerFound', provider: Provider | null, isSignedIn: boolean}
 *   | {type: 'followTimedOut' | 'retryDue' | 'pageRestored' | 'loginPageOpened'}
 *   | {type: 'dismissed' | 'signedIn'}} SignOutEvent
 */

const LONGEST_RETRY_DELAY = 60000;

/** @param {SignOutRecord} record @param {SignOutEvent} event @returns {Transition} */
export function reduce(record, event) {
  switch (event.type) {
    case 'started':
      return record.role === 'leader' ? to(record) : start(record, event);
    case 'sent':
      return settleFirstAttempt(record, event);
    case 'resent':
      return settle(record, event);
    case 'followUpAnswered':
      return removeFromOutbox(record, event.id);
    case 'retryDue': {
      const retryDelay = Math.min(2 * record.retryDelay, LONGEST_RETRY_DELAY);
      return to({ ...record, retryDelay, isRetryScheduled: false }, { type: 'retry' });
    }
    case 'seenInOutbox':
      // The outbox is written several times in one sign-out, so only a message can start the same one again.
      return record.id === event.request.id ? to(record) : forgetInThisTab(record, event.request);
    case 'startedElsewhere':
      return forgetInThisTab(record, event.request);
    case 'forgottenInThisTab':
      // A tab that was frozen can hear of a sign-out after the next sign-in.
      return event.isSignedIn ? to(record, { type: 'emit', name: 'change' }) : follow(record, event.request);
    case 'settledElsewhere':
      return applyResult(record, event.result);
    case 'followTimedOut':
      return stopFollowing(record);
    case 'pageRestored':
      return to(record.role === 'leader' ? { ...record, role: 'idle' } : record);
    case 'loginPageOpened':
      // This tab left for the provider's logout, and has come back.
      return record.providerLogoutTab === 'own' ? clearProviderLogout(record) : to(record);
    case 'providerFound':
      return resumeProviderLogout(record, event);
    case 'dismissed':
      return dismiss(record);
    case 'signedIn':
      // The provider's session is now the new person's, and must not be ended.
      return chain(dismiss(record), clearProviderLogout);
  }
}

/** @param {SignOutRecord} record @param {Effect[]} effects @returns {Transition} */
function to(record, ...effects) {
  return { record, effects };
}

/** @param {Transition} first @param {(record: SignOutRecord) => Transition} next */
function chain(first, next) {
  const { record, effects } = next(first.record);
  return to(record, ...first.effects, ...effects);
}

/** @param {Request} request @returns {Outcome} */
function pendingOutcome({ id, scope, logoutToken }) {
  return { ...NO_OUTCOME, state: 'pending', id, scope, logoutToken };
}

/** @param {SignOutRecord} record @param {Started} event */
function start(record, { scope: wanted, also, session, accessToken, marker, provider, freshIds }) {
  // A second press, before the first has been answered, repeats the first sign-out.
  const earlier = session ? undefined : record.outbox.find(({ id }) => id === marker);
  const scope = earlier?.scope === 'all' ? 'all' : wanted;
  const { id = freshIds[0], logoutToken = accessToken ?? also } = session ?? earlier ?? {};
  const request = { id, scope, logoutToken };
  const outbox = [...record.outbox.filter((other) => other.id !== id), request];
  if (also && sessionIdOf(also) !== sessionIdOf(logoutToken))
    outbox.push({ id: freshIds[1], scope, logoutToken: also, follows: id });
  const owesProviderLogout = !provider || Boolean(provider.endSessionUrl);
  return to(
    { ...record, ...pendingOutcome(request), outbox, owesProviderLogout, role: 'leader' },
    { type: 'setMarker', id },
    { type: 'broadcast', message: { type: 'started', request } },
    { type: 'saveOutbox' },
    { type: 'forgetSession', id },
    // If localStorage was full, forgetting the session may have made room in it.
    { type: 'saveOutbox' },
    { type: 'saveOutcome' },
    { type: 'saveProviderLogout' },
  );
}

/** @param {SignOutRecord} record @param {Extract<SignOutEvent, {type: 'sent'}>} event */
function settleFirstAttempt(record, event) {
  const { ended, provider, isOnline } = event;
  const url = provider?.endSessionUrl;
  // If Curfew could not be reached, the provider may not be either. Its logout is owed until the tab is back.
  const first = provider && (ended || !url) ? clearProviderLogout(record) : to(record);
  return chain(first, (next) =>
    settle(next, event, {
      providerRemains: !provider || Boolean(provider.sso && !url),
      providerLogoutTab: url && isOnline ? 'own' : undefined,
    }),
  );
}

/**
 * Takes in what came of this tab's own attempt, and tells the other tabs.
 * @param {SignOutRecord} record @param {{request: Request, ended: Ended}} attempt
 * @param {Result['provider']} [provider]
 */
function settle(record, { request: { id, scope }, ended }, provider) {
  const result = { id, state: stateAfter(ended, scope), ...(provider && { provider }) };
  const first = ended ? removeFromOutbox(record, id) : scheduleRetry(record);
  const applied = chain(first, (next) => applyResult(next, result));
  /** @type {Result} */
  const forOthers = provider?.providerLogoutTab
    ? { ...result, provider: { ...provider, providerLogoutTab: 'other' } }
    : result;
  return chain(applied, (next) =>
    to(next, { type: 'broadcast', message: { type: 'settled', result: forOthers } }),
  );
}

/** @param {Ended} ended @param {Scope} scope @returns {State} */
function stateAfter(ended, scope) {
  if (!ended) return 'pending';
  if (ended === 'lost') return 'lost';
  return ended === 'all' || ended === scope ? 'confirmed' : 'alreadyEnded';
}

/** @param {SignOutRecord} record @param {Result} result */
function applyResult(record, { id, state, provider }) {
  if (record.id !== id) return to(record);
  // A repeated request finds nothing left to end, which must not replace an earlier answer.
  if (record.state !== 'pending' && state !== 'confirmed') return stopFollowing(record);
  const next = { ...record, state, ...provider };
  const saved =
    state === 'pending'
      ? to(next, { type: 'saveOutcome' })
      : to({ ...next, logoutToken: undefined }, { type: 'saveOutcome' }, { type: 'emit', name: 'answered' });
  return chain(saved, stopFollowing);
}

/** @param {SignOutRecord} record @param {string} answered */
function removeFromOutbox(record, answered) {
  return to({ ...record, outbox: record.outbox.filter(({ id }) => id !== answered) }, { type: 'saveOutbox' });
}

/** @param {SignOutRecord} record */
function scheduleRetry(record) {
  if (record.isRetryScheduled) return to(record);
  return to({ ...record, isRetryScheduled: true }, { type: 'scheduleRetry', delay: record.retryDelay });
}

/** @param {SignOutRecord} record @param {Request} request */
function forgetInThisTab(record, request) {
  return record.role === 'leader' ? to(record) : to(record, { type: 'forgetInThisTab', request });
}

/** @param {SignOutRecord} record @param {Request} request */
function follow(record, request) {
  return to(
    { ...record, ...pendingOutcome(request), role: 'follower' },
    { type: 'saveOutcome' },
    { type: 'startFollowTimer' },
    { type: 'emit', name: 'change' },
  );
}

/** @param {SignOutRecord} record */
function stopFollowing(record) {
  if (record.role !== 'follower') return to(record);
  return to({ ...record, role: 'idle' }, { type: 'stopFollowTimer' }, { type: 'emit', name: 'change' });
}

/** @param {SignOutRecord} record @param {Extract<SignOutEvent, {type: 'providerFound'}>} event */
function resumeProviderLogout(record, { provider, isSignedIn }) {
  if (provider?.sso === undefined || isSignedIn) return to(record);
  const { sso, endSessionUrl: url } = provider;
  const noted =
    record.state === 'none'
      ? to(record)
      : to({ ...record, providerRemains: sso && !url }, { type: 'saveOutcome' });
  const cleared = chain(noted, clearProviderLogout);
  return url ? chain(cleared, (next) => to(next, { type: 'navigate', url })) : cleared;
}

/** @param {SignOutRecord} record */
function clearProviderLogout(record) {
  return to({ ...record, owesProviderLogout: false }, { type: 'saveProviderLogout' });
}

/** @param {SignOutRecord} record */
function dismiss(record) {
  return to({ ...record, ...NO_OUTCOME }, { type: 'saveOutcome' });
}
