// @ts-check
// `cargo xtask bench`. Every part stays on loopback and stops by itself.

import { statSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { startProvider } from '../tests/provider/provider.js';
import { fleet } from '../tests/support/cli.js';
import { ok } from '../tests/support/curfew.js';
import { root, run, times } from '../tests/support/process.js';
import { startRedis } from '../tests/support/redis.js';
import { compareBuilds } from './builds.js';
import { chart } from './chart.js';
import { alternate, timed, whole, wrk } from './load.js';
import { GUARDED_PATH, startNode, target, visitor, withRealHashes } from './node.js';
import { startApache, startHaproxy, startOauth2Proxy } from './peers.js';
import { population } from './population.js';
import { flood, memory, outage } from './stress.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '13' },
    seconds: { type: 'string', default: '2' },
    soak: { type: 'string', default: '300' },
    chart: { type: 'string' },
    against: { type: 'string' },
    help: { type: 'boolean' },
  },
});
const [rounds, seconds, soak] = [flags.rounds, flags.seconds, flags.soak].map(Number);
const spin = process.env.SPIN_BIN;
const runtimeName = spin ? (await run(spin, ['--version'])).stdout.trim() : 'the embedded host';

async function verify() {
  const [redis, provider] = [await startRedis(), await startProvider()];
  const [onRedis, onSqlite] = [await startNode(redis, {}, provider), await startNode(null, {}, provider)];
  const session = [await onRedis.sso()];
  const withCookies = await startNode(redis, { session_mode: 'cookie' }, provider);
  const empty = target(onRedis, session, '/empty');
  const oauth2Proxy = await startOauth2Proxy(redis.port, empty.url);
  /** @type {Record<string, import('./load.js').Target>} */
  const targets = {
    'empty component': empty,
    'verify, Redis': target(onRedis, session),
    'oauth2-proxy, Redis': oauth2Proxy.check,
    'visitor, Redis': await visitor(withCookies),
    'guard and app, Redis': target(onRedis, session, GUARDED_PATH),
    'guard and app, visitor, Redis': await visitor(withCookies, GUARDED_PATH),
    'oauth2-proxy and app, Redis': oauth2Proxy.inFront,
    'mod_auth_openidc, Redis': await startApache(redis.port),
    'verify, SQLite': target(onSqlite, [await onSqlite.sso()]),
    'mod_auth_openidc, shared memory': await startApache(),
    'HAProxy jwt_verify': await startHaproxy(onRedis.settings.token_secrets, target(onRedis, session)),
  };
  const { rates, compare } = await alternate(
    Object.fromEntries(Object.entries(targets).map(([name, each]) => [name, () => wrk(each, seconds)])),
    rounds,
  );
  compare('verify, Redis', 'oauth2-proxy, Redis');
  compare('visitor, Redis', 'oauth2-proxy, Redis');
  compare('guard and app, Redis', 'oauth2-proxy and app, Redis');
  compare('guard and app, visitor, Redis', 'oauth2-proxy and app, Redis');
  compare('verify, Redis', 'mod_auth_openidc, Redis');
  compare('verify, Redis', 'empty component');
  compare('verify, SQLite', 'mod_auth_openidc, shared memory');
  compare('verify, Redis', 'HAProxy jwt_verify');
  if (flags.chart) writeFileSync(flags.chart, chart(`Requests a second, on ${runtimeName}`, rates));
}

/** Checks and sign-outs on two nodes, whose stores hold a thousand sessions and a million. */
async function scale() {
  const sizes = { '1,000 sessions': 1000, '1,000,000 sessions': 1_000_000 };
  const provider = await startProvider();
  /** @type {Record<string, () => Promise<import('./load.js').Sample>>} */
  const contenders = {};
  for (const [name, size] of Object.entries(sizes)) {
    const app = await startNode(await startRedis(), {}, provider);
    const users = await population(app);
    await users.store(size);
    const used = Number((await app.redis.command('INFO', 'memory')).match(/used_memory:(\d+)/)[1]);
    console.log(`Redis uses ${whole(used / 1e6)} MB for ${whole(size)} sessions`);
    const sessions = Array.from({ length: 1000 }, (_, n) => users.tokens((n * size) / 1000));
    contenders[`verify, ${name}`] = () => wrk(target(app, sessions), seconds);
    contenders[`sign-out, ${name}`] = async () => {
      const sample = await timed(500, 8, (n) => app.logout(sessions[n]));
      if ((await app.live(sessions[0], sessions[499])).includes(true))
        throw new Error('a sign-out did nothing');
      const cutOffs = sessions
        .slice(0, 500)
        .map((_, n) => `${app.url}|${users.subject((n * size) / 1000)}|token_revoked_before`);
      await app.redis.command('DEL', ...cutOffs);
      await users.store(500, size / 1000);
      return sample;
    };
  }
  const { compare } = await alternate(contenders, rounds);
  const [first, second] = Object.keys(sizes);
  for (const what of ['verify', 'sign-out']) compare(`${what}, ${second}`, `${what}, ${first}`);
}

async function sessions() {
  const app = await startNode(await startRedis(), await withRealHashes(), await startProvider());
  await alternate(
    {
      'sign-in, password': () => timed(64, 8, (n) => app.tryLogin(`user${n % 8}`)),
      'sign-in, callback (ES384)': async () => {
        const attempts = await times(64, 8, () => app.beginSso('alice'));
        return timed(64, 8, (n) => app.finishSso(attempts[n]));
      },
      refresh: async () => {
        const idle = await times(8, 1, () => app.login('bob'));
        return timed(2000, 8, async () => {
          const answer = await app.refresh(idle.pop());
          idle.push(ok(answer));
          return answer;
        });
      },
    },
    rounds,
  );
}

async function size() {
  console.log(
    `verify-token.wasm: ${whole(statSync(join(root, 'target/components/verify-token.wasm')).size)} bytes`,
  );
  const app = await startNode(null);
  const html = (await app.request('/login')).text;
  const linked = [...html.matchAll(/(?:href|src)="([^"]+)"/g)].map(([, path]) => path);
  // main.js imports the page's own module.
  const files = ['/login', ...linked, '/curfew/login.js'];
  const answers = await Promise.all(
    files.map((path) => app.request(path, { headers: { 'accept-encoding': 'br, gzip' } })),
  );
  console.log(
    `The login page, all ${files.length} files, compressed: ${whole(answers.reduce((sum, { bytes }) => sum + bytes.length, 0))} bytes`,
  );
}

async function doctor() {
  const tenants = fleet(await startProvider(), 200);
  const began = performance.now();
  const { code, output } = await tenants.curfew('doctor --skip-deployment');
  if (code !== 0) throw new Error(output);
  console.log(
    `curfew doctor, 200 tenants on a local provider: ${((performance.now() - began) / 1000).toFixed(1)} s`,
  );
}

/** @type {Record<string, () => Promise<void>>} */
const PARTS = {
  size,
  doctor,
  verify,
  sessions,
  scale,
  memory: () => memory(soak),
  flood: () => flood(soak / 5),
  outage: () => outage(rounds),
};
const { against } = flags;
if (against) PARTS.against = () => compareBuilds(resolve(against), rounds, seconds);
const chosen = against ? [...positionals, 'against'] : positionals.length ? positionals : Object.keys(PARTS);
if (
  flags.help ||
  chosen.some((name) => !PARTS[name]) ||
  ![rounds, seconds, soak].every((value) => value > 0)
) {
  console.log(
    `cargo xtask bench [${Object.keys(PARTS).join('|')}]... [--rounds 13] [--seconds 2] [--soak 300] [--chart FILE] [--against BUILT_CHECKOUT]`,
  );
  process.exit(flags.help ? 0 : 2);
}
console.log(`On ${runtimeName}; ${cpus().length} × ${cpus()[0].model}, shared with the load`);
for (const name of chosen) {
  console.log(`\n## ${name}`);
  await PARTS[name]();
}
