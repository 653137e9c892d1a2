/** Calls to Curfew's API, and the error that they fail with. */

export const DEADLINE = 15000;

/** A refusal from Curfew. `code` is the API's `error`, or `network`, or `storage`. */
export class CurfewError extends Error {
  /** @param {string} code @param {string} message @param {number} status */
  constructor(code, message, status) {
    super(message);
    this.name = 'CurfewError';
    this.code = code;
    this.status = status;
  }
}

export class Api {
  /** @param {string} base Curfew's `public_url`. */
  constructor(base) {
    this.base = base;
  }

  /** @param {string} route */
  url(route) {
    return `${this.base}/api/v1/auth/${route}`;
  }

  /** @param {string} route @param {RequestInit} [init] */
  call(route, init, deadline = DEADLINE) {
    return reach(fetch(this.url(route), { ...init, signal: AbortSignal.timeout(deadline) }));
  }

  /** @param {string} route @param {object} body @param {Record<string, string>} [headers] */
  post(route, body, headers = {}, deadline = DEADLINE) {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
      // So that closing the tab does not cut a sign-out off.
      keepalive: route.startsWith('logout'),
    };
    return this.call(route, init, deadline);
  }
}

/** @param {Promise<Response>} sent */
export function reach(sent) {
  return sent.catch((error) => {
    if (error instanceof CurfewError) throw error;
    throw new CurfewError('network', 'The server could not be reached. Check your connection.', 0);
  });
}

/** @param {Response} response @returns {Promise<any>} */
export async function readJson(response) {
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const message =
    body?.error_description ??
    (response.ok
      ? 'Something other than Curfew answered, such as a network’s login page or another app.'
      : `The server answered with status ${response.status}.`);
  throw new CurfewError(body?.error ?? 'network', message, response.status);
}
