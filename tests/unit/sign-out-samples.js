// Records and events of one sign-out, whose id is `a`, for the tests of the browser's client.

import { INITIAL } from '../../static/client/client-sign-out-record.js';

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
