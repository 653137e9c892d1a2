// Checks real answers against docs/openapi.yaml. Every request of every test passes through here.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import Ajv from 'ajv/dist/2020.js';
import { parse } from 'yaml';

// Closing each object makes a field that the file does not describe an error.
const close = (_, value) =>
  value?.type === 'object' && value.properties ? { additionalProperties: false, ...value } : value;
export const spec = parse(readFileSync(new URL('../../docs/openapi.yaml', import.meta.url), 'utf8'), close);

const ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(spec, 'spec');
const routes = Object.entries(spec.paths).map(([path, item]) => [
  new RegExp(`^${path.replace(/{\w+}/g, '[^/]+')}$`),
  item,
]);

export function checkAnswer(target, { method, status, headers, body, text }) {
  const path = target.split('?')[0];
  if (!path.startsWith('/api/') && path !== '/healthz') return;
  assert.equal(headers['cache-control'], 'no-store', `${path} may be cached`);
  if (method === 'HEAD') return;
  const item = routes.find(([pattern]) => pattern.test(path))?.[1];
  const operation = /\/(verify|identify)(\/app)?$/.test(path) ? item?.get : item?.[method.toLowerCase()];
  const everywhere = [404, 405, 413, 503].includes(status) && { $ref: '#/components/responses/Error' };
  let answer = operation?.responses[status] ?? everywhere;
  assert.ok(answer, `${method} ${path} answered ${status}, which is not documented: ${text}`);
  if (answer.$ref) answer = spec.components.responses[answer.$ref.split('/').pop()];

  for (const [name, { required }] of Object.entries(answer.headers ?? {})) {
    assert.ok(!required || name.toLowerCase() in headers, `${path} answered ${status} without ${name}`);
  }
  if (answer.content?.['text/html'] && headers['content-type'].startsWith('text/html')) return;
  const schema = answer.content?.['application/json']?.schema;
  if (schema) assert.ok(ajv.validate(`spec${schema.$ref}`, body), `${path}: ${ajv.errorsText()} in ${text}`);
  else if (!answer.content) assert.equal(text, '');
}
