// Spellings that some app server reads as one of our identity headers.

const spellings = [
  'X-Auth-Email',
  'x-auth-roles',
  'X-AUTH-SUBJECT',
  'X_Auth_Email',
  'X-Auth_Email',
  'X_Auth-User',
  'X.Auth.Email',
  'X-Auth-Session',
  'x_auth.session',
  'X-Auth.Roles',
];

export const FORGED_HEADERS = Object.fromEntries(spellings.map((name) => [name, 'forged']));
