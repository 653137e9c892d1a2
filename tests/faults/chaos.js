// Many clients on two nodes, while the nodes and Redis are killed and restarted. The seed fixes what
// each client chooses to do; how their requests interleave is up to the machine.

import { setTimeout as sleep } from 'node:timers/promises';
import { USERS, secret, startCurfew } from '../support/curfew.js';
import { atEnd, times } from '../support/process.js';
import { startRedis } from '../support/redis.js';
import { check } from './history.js';

const CLIENTS = 24;
const NAMES = Array.from({ length: 16 }, (_, n) => `user${n}`);

/** A Lehmer generator. */
function generator(seed) {
  let state = ((seed * 7919) % 2147483646) + 1;
  return (below) => (state = (state * 48271) % 2147483647) % below;
}

export async function runChaos(t, { seed, operations, killEvery, from }) {
  const redis = await startRedis({ durable: true });
  atEnd(t, () => redis.stop());
  const settings = {
    public_url: 'https://app.test',
    token_secrets: secret(),
    access_token_ttl: '1d',
    local_users: NAMES.map((username) => ({ ...USERS[1], username })),
  };
  const nodes = await times(2, 1, () => startCurfew(t, settings, { redis, from, quiet: true }));
  const [sessions, signOuts, recent] = [[], [], new Map(NAMES.map((name) => [name, []]))];
  const counts = { answered: 0, failed: 0, accepted: 0, refused: 0, nodeKills: 0, redisKills: 0 };
  let tick = 0;

  /** Only a request that got no answer at all is let through as a failure. */
  async function attempt(request) {
    const sent = ++tick;
    const answer = await request().catch((error) =>
      ['ECONNREFUSED', 'ECONNRESET', 'EPIPE'].includes(error.code) ? { status: 503 } : Promise.reject(error),
    );
    const event = { ...answer, sent, answered: ++tick };
    counts[answer.status === 503 ? 'failed' : 'answered']++;
    if (answer.status === 503) await sleep(20);
    return event;
  }

  function observe(session, { status, sent, answered }) {
    if (status === 200) counts.accepted += session.accepted.push(sent) > 0;
    if (status === 401) counts.refused += session.refused.push(answered) > 0;
  }

  async function signIn(node, user) {
    const { status, body, sent, answered } = await attempt(() => node.tryLogin(user));
    if (status !== 200) return;
    const session = { user, sent, answered, tokens: body, first: body, accepted: [], refused: [] };
    sessions.push(session);
    recent.set(user, [session, ...recent.get(user).slice(0, 3)]);
  }

  async function refresh(node, session) {
    // After a refresh with no answer the token may be spent, and using it again would be a cause.
    if (session.busy) return;
    session.busy = true;
    const answer = await attempt(() => node.refresh(session.tokens));
    observe(session, answer);
    if (answer.status === 200) Object.assign(session, { tokens: answer.body, busy: false });
  }

  async function signOut(node, session, everywhere) {
    const { sent, answered, status, headers } = await attempt(() =>
      node.logout(session.tokens, everywhere ? '' : '?scope=device'),
    );
    signOuts.push({
      user: session.user,
      session,
      everywhere,
      sent,
      answered,
      status,
      ended: headers?.['curfew-ended'],
      over: status === 204 ? answered : Infinity,
    });
  }

  async function client(random) {
    while (counts.answered < operations) {
      const [node, user, roll] = [nodes[random(2)], NAMES[random(NAMES.length)], random(100)];
      const session = recent.get(user)[random(4)];
      if (!session || roll < 3) await signIn(node, user);
      else if (roll < 7) await refresh(node, session);
      else if (roll < 10) await signOut(node, session, roll < 9);
      else
        observe(
          session,
          await attempt(() =>
            node.auth('verify', { token: (roll % 2 ? session.first : session.tokens).accessToken }),
          ),
        );
    }
  }

  async function saboteur(random) {
    for (let round = 1; round * killEvery < operations; round++) {
      while (counts.answered < round * killEvery) await sleep(5);
      if (round % 3) {
        counts.nodeKills++;
        await nodes[random(2)].restart();
      } else {
        counts.redisKills++;
        const failed = signOuts.filter(({ over }) => over === Infinity);
        await redis.stop();
        for (const out of failed) out.over = ++tick;
        await redis.start();
      }
    }
  }

  await Promise.all([
    saboteur(generator(seed)),
    times(CLIENTS, CLIENTS, (n) => client(generator(seed + n + 1))),
  ]);
  const faults = check(sessions, signOuts);
  const judged = signOuts.filter((out) => out.judged);
  return {
    faults,
    ...counts,
    sessions: sessions.length,
    signOuts: signOuts.length,
    answeredSignOuts: signOuts.filter(({ status }) => status === 204).length,
    judgedSignOuts: judged.length,
    endedAll: judged.filter(({ ended }) => ended === 'all').length,
    endedDevice: judged.filter(({ ended }) => ended === 'device').length,
  };
}
