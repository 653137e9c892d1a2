// Records, events and effects of one sign-out, whose id is `a`, and the check of a transition.

import assert from 'node:assert/strict';
import { INITIAL } from '../../static/client/client-sign-out-record.js';
import { reduce } from '../../static/client/client-sign-out-reducer.js';

export const tokenOf = (claims) =>
  `header.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.signature`;
export const [TOKEN, OTHER_TOKEN] = [tokenOf({ sid: 'alice' }), tokenOf({ sid: 'bob' })];

export const REQUEST = { id: 'a', scope: 'all', logoutToken: TOKEN };
export const PROVIDER = { sso: true, endSessionUrl: 'https://provider.test/logout' };
export const NO_PROVIDER = { sso: false, endSessionUrl: null };

export const IDLE = INITIAL;
export const PENDING = { ...IDLE, ...REQUEST, state: 'pending', outbox: [REQUEST], owesProviderLogout: true };
export const LEADER = { ...PENDING, role: 'leader' };
export const FOLLOWER = { ...PENDING, role: 'follower' };
export const CONFIRMED = {
  ...PENDING,
  state: 'confirmed',
  logoutToken: undefined,
  outbox: [],
  owesProviderLogout: false,
};

export const STARTED = {
  type: 'started',
  scope: 'all',
  session: { id: 'a', logoutToken: TOKEN },
  accessToken: null,
  marker: null,
  provider: PROVIDER,
  freshIds: ['fresh-1', 'fresh-2'],
};

export const [SAVE_OUTCOME, SAVE_OUTBOX, SAVE_PROVIDER_LOGOUT] = [
  { type: 'saveOutcome' },
  { type: 'saveOutbox' },
  { type: 'saveProviderLogout' },
];
export const [CHANGE, ANSWERED] = ['change', 'answered'].map((name) => ({ type: 'emit', name }));

/** Asserts the whole transition: `changes` to the record and no others, and these effects in this order. */
export function check(record, event, changes, effects) {
  assert.deepEqual(reduce(record, event), { record: { ...record, ...changes }, effects });
}
export const ignores = (record, event) => check(record, event, {}, []);
