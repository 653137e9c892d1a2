/**
 * How a sign-out's outcome is stored in a tab, and told to other tabs. Older releases read and write
 * these forms too, so their keys and fields must not change.
 */

import { NO_OUTCOME, flagsOf } from './client-sign-out-record.js';
import { FallbackStorage, MEMORY, TAB, ownCookies, parse } from './client-storage.js';

/** @import { Message, Outcome, State } from './client-sign-out-record.js' */

/** The first release gave a sign-out no id, and set the marker to this. */
const FIRST_RELEASE_ID = '1';

const thisTab = new FallbackStorage(TAB, MEMORY);
/** Takes an outcome to the next page, if the tab has no storage. */
const inTransit = new FallbackStorage(ownCookies(120));

/**
 * A page that signs out without this client stores no flags, which means confirmed. The first release
 * stored only `confirmed`.
 * @param {{confirmed?: boolean, pending?: boolean, lost?: boolean}} flags @returns {State}
 */
function stateOf({ confirmed = true, pending = !confirmed, lost }) {
  if (confirmed) return 'confirmed';
  if (pending) return 'pending';
  return lost ? 'lost' : 'alreadyEnded';
}

/** @param {Outcome} outcome */
function encodeOutcome({ state, id, scope, logoutToken, providerRemains, providerLogoutTab }) {
  return { id, scope, logoutToken, ...flagsOf(state), providerRemains, trip: providerLogoutTab };
}

/** @param {any} stored @returns {Outcome} */
function decodeOutcome(stored) {
  const { id = FIRST_RELEASE_ID, scope, logoutToken, providerRemains = false, trip } = stored;
  return { state: stateOf(stored), id, scope, logoutToken, providerRemains, providerLogoutTab: trip };
}

/** @param {Message} message */
export function encodeMessage(message) {
  if (message.type === 'started')
    return { begun: { ...message.request, ...flagsOf('pending'), providerRemains: false } };
  const { id, state, provider } = message.result;
  const details = provider && { trip: provider.providerLogoutTab, providerRemains: provider.providerRemains };
  return { settled: { id, ...flagsOf(state), ...details } };
}

/** @param {any} data @returns {Message | null} Null for a message that this release does not know. */
export function decodeMessage({ begun, settled }) {
  if (begun?.id)
    return { type: 'started', request: { id: begun.id, scope: begun.scope, logoutToken: begun.logoutToken } };
  if (!settled?.id) return null;
  const { id, providerRemains, trip } = settled;
  const details = 'providerRemains' in settled && { provider: { providerRemains, providerLogoutTab: trip } };
  return { type: 'settled', result: { id, state: stateOf(settled), ...details } };
}

export class OutcomeStorage {
  #flagKey;
  #outcomeKey;

  /** @param {string} name */
  constructor(name) {
    this.#flagKey = `${name}:signed_out`;
    this.#outcomeKey = `${name}:sign_out`;
    const carried = parse(inTransit.get(this.#outcomeKey));
    if (carried) {
      inTransit.remove(this.#outcomeKey);
      this.save(decodeOutcome(carried));
    }
  }

  /** @returns {Outcome} */
  load() {
    if (thisTab.get(this.#flagKey) !== '1') return NO_OUTCOME;
    return decodeOutcome(parse(thisTab.get(this.#outcomeKey)) ?? {});
  }

  /** @param {Outcome} outcome */
  save(outcome) {
    if (outcome.state === 'none') thisTab.remove(this.#flagKey, this.#outcomeKey);
    else this.#put(JSON.stringify(encodeOutcome(outcome)));
  }

  /** Makes sure that the next page finds the outcome. Call it just before the tab leaves. */
  carryOver() {
    const outcome = this.load();
    if (outcome.state === 'none') return;
    const text = JSON.stringify(encodeOutcome(outcome));
    if (this.#put(text) === MEMORY) inTransit.put({ [this.#outcomeKey]: text });
  }

  /** @param {string} text */
  #put(text) {
    return thisTab.put({ [this.#outcomeKey]: text, [this.#flagKey]: '1' });
  }
}
