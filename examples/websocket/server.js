// An app behind the proxy whose WebSockets end with their session. The proxy checks only the handshake.

import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket, WebSocketServer } from 'ws';

const PORT = Number(process.env.PORT ?? 3000);
const CURFEW_URL = process.env.CURFEW_URL ?? 'http://127.0.0.1:8081';

// These three add up to less than five seconds, the longest that a socket outlives its session.
const PAUSE_MS = 1500;
const PATIENCE_MS = 2500;
const FAREWELL_MS = 500;

/** Close codes. RFC 6455 §7.4.2 leaves those from 4000 on to the app. */
const SIGNED_OUT = 4401;
const TRY_AGAIN_LATER = 1013;

const PAGE = `<!doctype html>
<title>Clock</title>
<p id="clock">Connecting</p>
<a href="/curfew/logout" target="_blank">Sign out</a>
<script>
  const socket = new WebSocket(location.origin.replace('http', 'ws'));
  socket.onmessage = ({ data }) => (clock.textContent = data);
  socket.onclose = ({ reason }) => (clock.textContent = reason || 'The connection was lost.');
</script>`;

/**
 * @param {string} session The value of `X-Auth-Session`.
 * @returns {Promise<boolean | undefined>} `undefined` if Curfew did not say.
 */
async function isActive(session) {
  try {
    const answer = await fetch(`${CURFEW_URL}/api/v1/auth/alive`, {
      headers: { 'x-auth-session': session },
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const { active } = /** @type {{ active?: boolean }} */ (await answer.json());
    return answer.ok ? active : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Serves the socket for as long as Curfew says that its session is live.
 * @param {WebSocket} socket
 * @param {string} session
 * @param {() => void} serve Called after the first good answer.
 */
async function watch(socket, session, serve) {
  let active = await isActive(session);
  if (active === true && socket.readyState === WebSocket.OPEN) serve();
  while (active === true && socket.readyState === WebSocket.OPEN) {
    await sleep(PAUSE_MS);
    active = await isActive(session);
  }
  if (active === false) socket.close(SIGNED_OUT, 'You have been signed out.');
  else socket.close(TRY_AGAIN_LATER, 'Your session could not be checked.');
  // A client can ignore the request to close, and go on sending.
  await sleep(FAREWELL_MS);
  socket.terminate();
}

const server = createServer((_, response) =>
  response.writeHead(200, { 'content-type': 'text/html; charset=utf-8' }).end(PAGE),
);

new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
  socket.on('error', () => socket.terminate());
  watch(socket, String(headers['x-auth-session'] ?? ''), () => {
    const tell = () => socket.send(`Hello, ${headers['x-auth-user']}. It is ${new Date().toISOString()}.`);
    const clock = setInterval(tell, 1000);
    socket.on('close', () => clearInterval(clock));
    tell();
  });
});

// It listens on loopback only, since whoever reaches this port can claim to be anyone.
server.listen(PORT, '127.0.0.1');
