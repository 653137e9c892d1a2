// A provider's notices that arrive while the store hangs.

import { test } from 'node:test';
import { WEBHOOK_SECRET, logoutToken, postLogoutToken, postWebhook } from '../provider/notices.js';
import { startProvider } from '../provider/provider.js';
import { refused, startCurfew } from '../support/curfew.js';
import { until } from '../support/process.js';
import { startRedis, startRelay } from '../support/redis.js';

test('notices that come while the store hangs take effect once it is back', async (t) => {
  const [provider, relay] = [await startProvider(), await startRelay(await startRedis())];
  const app = await startCurfew(t, { logto_webhook_secret: WEBHOOK_SECRET }, { provider, redis: relay });
  const sessions = [await app.sso('alice'), await app.sso('bob')];
  relay.hangAt(/GET/);
  const answers = await Promise.all([
    postLogoutToken(app, logoutToken(provider, { sub: 'alice' })),
    postWebhook(app, { event: 'User.Deleted', params: { userId: 'bob' } }),
  ]);
  for (const answer of answers) refused(answer, 503, 'store_unavailable', /still being tried/);
  // By now the first tries have given up.
  refused(await app.request('/healthz'), 503, 'store_unavailable');
  relay.resume();
  for (const { accessToken: token } of sessions)
    await until(async () => (await app.auth('verify', { token })).status === 401, 'the ending', 20_000);
});
