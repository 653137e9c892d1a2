/** What is remembered of sign-outs: for the browser, what is left to do; for a tab, how its last one went. */

import { COOKIE, LOCAL, MEMORY, Shelf, TAB, ownCookies, parse } from './client-storage.js';

/**
 * @typedef {object} Request
 * @property {string} id That of the sign-in which it ends.
 * @property {import('./client.js').Scope} scope
 * @property {string} [logoutToken]
 * @property {string} [follows] The request that is not confirmed until this one is answered too.
 */

/**
 * `trip` says who has left for the provider: this tab, or another.
 * @typedef {import('./client.js').SignOutStatus & Partial<Request> & {trip?: 'own' | 'other'}} Outcome
 */

/** Twice, since apps clear their storage when they hear of a sign-out. */
const lasting = [new Shelf(LOCAL, TAB, MEMORY), new Shelf(COOKIE)];
const thisTab = new Shelf(TAB, MEMORY);
/** Takes an outcome to the next page, where the tab has no storage. */
const inTransit = new Shelf(ownCookies(120));

/** @param {string} key */
function recall(key) {
  return lasting.flatMap((shelf) => shelf.all(key));
}

/** @param {string} key @param {string | null} value */
function remember(key, value) {
  for (const shelf of lasting) {
    if (value === null) shelf.remove(key);
    else shelf.put({ [key]: value });
  }
}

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
    const requests = recall(this.pendingKey).flatMap((text) => parse(text) ?? []);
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

  /** Whether a tab began to sign out, and is not known to have reached the provider. */
  get owesTrip() {
    return recall(this.#tripKey).length > 0;
  }

  set owesTrip(owed) {
    remember(this.#tripKey, owed ? '1' : null);
  }

  /** @returns {Outcome | null} */
  outcome() {
    if (thisTab.get(this.#flagKey) !== '1') return null;
    // A page that signs out without this client sets only the flag, and so vouches for the rest.
    const { confirmed = true, ...rest } = parse(thisTab.get(this.#outcomeKey)) ?? {};
    return { confirmed, pending: !confirmed, lost: false, providerRemains: false, ...rest };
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
    remember(this.pendingKey, requests.length ? JSON.stringify(requests) : null);
  }
}
