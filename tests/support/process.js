// Child processes, ports and folders that clean up after themselves.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** The environment without anything that would reach into a tenant's settings. */
export const cleanEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(SPIN_VARIABLE_|CURFEW_|NODE_TEST)/.test(name)),
  ),
  PATH: `${process.env.PATH}:/usr/sbin`,
};

const atExit = new Set();
process.on('exit', () => [...atExit].reverse().forEach((undo) => undo()));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const undoings = new WeakMap();

/**
 * Like `t.after`, but the last thing made is the first undone, so that no browser outlives its server.
 * Every step runs, even after one has failed.
 */
export function atEnd(t, undo) {
  if (!undoings.has(t)) t.after(() => undoings.get(t)());
  const earlier = undoings.get(t);
  undoings.set(t, () => Promise.resolve().then(undo).finally(earlier));
}

export function tempDir(parent = tmpdir()) {
  const dir = mkdtempSync(join(parent, 'curfew-test-'));
  atExit.add(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}

/**
 * A temporary folder in memory, where the system has that. SQLite syncs each write, and on a disk that is
 * most of a sign-in's time. What a killed process wrote survives in either place.
 */
export const memoryDir = () => tempDir(existsSync('/dev/shm') ? '/dev/shm' : undefined);

export function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

// Below the range that outgoing connections use, so a port stays free while its server restarts.
// Each process takes blocks of its own, and holds the first port of each to say so.
const ports = [];
export async function freePort() {
  for (let block = 10000; ports.length === 0; block += 100) {
    const claim = createServer().listen(block, '127.0.0.1').unref();
    if (await once(claim, 'listening').catch(() => false))
      ports.push(...Array.from({ length: 99 }, (_, n) => block + 1 + n));
  }
  const port = ports.shift();
  return (await isListening(port)) ? freePort() : port;
}

/** Waits until `condition` gives something truthy, and returns it. */
export async function until(condition, what = String(condition), patience = 90_000) {
  for (const deadline = Date.now() + patience; Date.now() < deadline; await sleep(25)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Starts a server in a process group of its own, and waits for its port. */
export async function startServer(command, args, port, { quiet = false, ...options } = {}) {
  const child = spawn(command, args, {
    env: cleanEnv,
    detached: true,
    stdio: ['ignore', quiet ? 'ignore' : 'pipe', 'pipe'],
    ...options,
  });
  let exited = false;
  const server = {
    pid: child.pid,
    log: '',
    exit: once(child, 'exit').finally(() => (exited = true)),
    /** A line can arrive after the answer to the request that wrote it. */
    logged: (pattern) => until(() => pattern.test(server.log), `the log to match ${pattern}`),
    signal(name) {
      try {
        process.kill(-child.pid, name);
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    },
    async kill() {
      if (!atExit.delete(abort)) return;
      abort();
      await until(async () => exited && !(await isListening(port)));
    },
  };
  const abort = () => server.signal('SIGKILL');
  atExit.add(abort);
  for (const stream of [child.stdout, child.stderr])
    stream?.on('data', (chunk) => (server.log += chunk)).unref();
  child.unref();
  await until(async () => exited || isListening(port), `${command} to listen`, 300_000);
  if (exited) throw new Error(`${command} stopped:\n${server.log}`);
  return server;
}

/** Runs a program to its end. */
export function run(command, args, { input = '', env = {}, ...options } = {}) {
  return new Promise((resolve) => {
    const settings = { env: { ...cleanEnv, ...env }, maxBuffer: 1 << 28, ...options };
    const child = execFile(command, args, settings, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr, output: stdout + stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Serves `handler` on loopback. It does not keep the process alive. */
export async function serve(handler, port) {
  port ??= await freePort();
  const server = createServer(handler).listen(port, '127.0.0.1').unref();
  server.on('connection', (socket) => socket.unref());
  await once(server, 'listening');
  return { port, origin: `http://127.0.0.1:${port}`, stop: () => server.close().closeAllConnections() };
}

/** Runs `work(n)` for each n below `count`, `width` at a time. */
export async function times(count, width, work) {
  const results = [];
  let next = 0;
  const worker = async () => {
    for (let n = next++; n < count; n = next++) results[n] = await work(n);
  };
  await Promise.all(Array.from({ length: width }, worker));
  return results;
}
