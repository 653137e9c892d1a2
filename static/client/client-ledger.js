/** What is remembered of sign-outs: for the browser, what is left to do; for a tab, how its last one went. */

import { COOKIE, LOCAL, MEMORY, Shelf, TAB, parse } from './client-storage.js';

/**
 * @typedef {object} Request
 * @property {string} id That of the sign-in which it ends.
 * @property {import('./client.js').Scope} scope
 * @property {string} [logoutToken]
 */

/** @typedef {import('./client.js').SignOutStatus & Partial<Request>} Outcome */

const lasting = new Shelf(LOCAL, COOKIE, TAB, MEMORY);
const thisTab = new Shelf(TAB, MEMORY);
/** Takes an outcome to the next page, where the tab has no storage. */
const inTransit = new Shelf(COOKIE);

export class Ledger {
  #flagKey;
  #outcomeKey;
  #tripKey;

  /** @param {string} name */
  constructor(name) {
    this.pendingKey = `${name}-pending-sign-outs`;
    this.#tripKey = `${name}-provider-trip`;
    this.#flagKey = `${name}:signed_out`;
    this.#outcomeKey = `${name}:sign_out`;
    const carried = parse(inTransit.get(this.#outcomeKey));
    if (carried) {
      inTransit.remove(this.#outcomeKey);
      this.setOutcome(carried);
    }
  }

  /** The sign-outs that have had no answer. @returns {Request[]} */
  pending() {
    const requests = lasting.all(this.pendingKey).flatMap((text) => parse(text) ?? []);
    return [...new Map(requests.map((request) => [request?.id, request])).values()].filter(
      (each) => each?.id,
    );
  }

  /** @param {Request} request */
  addPending(request) {
    this.#setPending([...this.pending().filter(({ id }) => id !== request.id), request]);
  }

  /** @param {string} answered */
  removePending(answered) {
    this.#setPending(this.pending().filter(({ id }) => id !== answered));
  }

  /** Whether a tab began to sign out, and has not left for the provider. */
  get owesTrip() {
    return lasting.get(this.#tripKey) !== null;
  }

  set owesTrip(owed) {
    if (owed) lasting.put({ [this.#tripKey]: '1' });
    else lasting.remove(this.#tripKey);
  }

  /** @returns {Outcome | null} */
  outcome() {
    if (thisTab.get(this.#flagKey) !== '1') return null;
    // A page that signs out without this client sets only the flag, and so vouches for the rest.
    const { confirmed = true, ...rest } = parse(thisTab.get(this.#outcomeKey)) ?? {};
    return { confirmed, pending: !confirmed, providerRemains: false, ...rest };
  }

  /** @param {Outcome} outcome */
  setOutcome(outcome) {
    return thisTab.put({ [this.#outcomeKey]: JSON.stringify(outcome), [this.#flagKey]: '1' });
  }

  /** Call it just before the tab goes to another page. */
  carryOutcome() {
    const outcome = this.outcome();
    if (outcome && this.setOutcome(outcome) === MEMORY)
      inTransit.put({ [this.#outcomeKey]: JSON.stringify(outcome) });
  }

  dismissOutcome() {
    thisTab.remove(this.#flagKey, this.#outcomeKey);
  }

  /** @param {Request[]} requests */
  #setPending(requests) {
    if (requests.length) lasting.put({ [this.pendingKey]: JSON.stringify(requests) });
    else lasting.remove(this.pendingKey);
  }
}
