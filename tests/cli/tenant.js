// A folder with one tenant, whose secrets and users are in files of their own.

import { workspace } from '../support/cli.js';
import { secret, USERS } from '../support/curfew.js';

export function tenant(users = USERS) {
  return workspace({
    'tenants.toml': `[tenants.Acme_1]\npublic_url = "https://acme.test"\ntoken_secrets = { file = "token" }\nlocal_users = { file = "users" }\n`,
    token: secret(),
    users: JSON.stringify(users),
  });
}
