// Logto's Management API, as 1.42 was seen to behave, for as much of it as `register` uses.

import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { serve } from '../support/process.js';

const METADATA = [
  'redirectUris',
  'postLogoutRedirectUris',
  'backchannelLogoutUri',
  'backchannelLogoutSessionRequired',
  'logoUri',
];

export async function startManagementApi() {
  const logto = {
    applications: {},
    hooks: [],
    writes: 0,
    /** By id: the secret, and whether it has the Management API role. */
    machines: { m2m: ['m2m secret', true], powerless: ['m2m secret', false] },
    add(id, metadata = {}) {
      const oidcClientMetadata = { redirectUris: [], postLogoutRedirectUris: [], ...metadata };
      logto.applications[id] = {
        id,
        type: 'Traditional',
        secret: 'application secret',
        oidcClientMetadata,
        customClientMetadata: { idTokenTtl: 1800 },
      };
    },
  };

  function token(authorization, form) {
    const [id, secret] = atob(authorization.replace('Basic ', ''))
      .split(':')
      .map((part) => decodeURIComponent(part.replaceAll('+', ' ')));
    const [known, hasRole] = logto.machines[id] ?? [];
    if (secret !== known)
      return [401, { error: 'invalid_client', error_description: 'client authentication failed' }];
    if (form.get('resource') !== 'https://default.logto.app/api')
      return [
        400,
        { error: 'invalid_target', error_description: 'resource indicator is missing, or unknown' },
      ];
    return [
      200,
      { access_token: hasRole && form.get('scope') === 'all' ? 'almighty' : 'useless', token_type: 'Bearer' },
    ];
  }

  function application(method, found, { oidcClientMetadata: metadata, ...rest }) {
    if (!found)
      return [404, { code: 'entity.not_exists_with_id', message: 'The application does not exist.' }];
    if (method === 'PATCH') {
      const lacksList =
        !Array.isArray(metadata.redirectUris) || !Array.isArray(metadata.postLogoutRedirectUris);
      if (lacksList || [null, ''].includes(metadata.backchannelLogoutUri))
        return [400, { code: 'guard.invalid_input', message: 'The request body is invalid.' }];
      const kept = Object.entries(metadata).filter(
        ([field]) => METADATA.includes(field) && field !== logto.forgets,
      );
      Object.assign(found, rest, { oidcClientMetadata: Object.fromEntries(kept) });
      delete found.customClientMetadata[logto.forgets];
    }
    return [200, found];
  }

  function hooks(method, id, body) {
    if (method === 'GET') return [200, logto.hooks];
    body.events &&= body.events.filter((event) => event !== logto.forgets);
    if (method === 'PATCH')
      return [
        200,
        Object.assign(
          logto.hooks.find((hook) => hook.id === id),
          body,
        ),
      ];
    logto.hooks.push({ id: randomUUID(), enabled: true, signingKey: randomUUID(), ...body });
    return [201, logto.hooks.at(-1)];
  }

  function answer({ method, url, headers }, body) {
    if (url === '/oidc/token') return token(headers.authorization, new URLSearchParams(body));
    if (headers.authorization !== 'Bearer almighty')
      return [403, { code: 'auth.forbidden', message: 'Forbidden.' }];
    logto.writes += method !== 'GET';
    const [, , kind, id] = url.split('/');
    return kind === 'hooks'
      ? hooks(method, id, JSON.parse(body || '{}'))
      : application(method, logto.applications[id], JSON.parse(body || '{}'));
  }

  const { origin } = await serve(async (request, response) => {
    const [status, body] = answer(request, await text(request));
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  return Object.assign(logto, { issuer: `${origin}/oidc` });
}
