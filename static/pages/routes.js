// Written by `cargo xtask generate` from crates/schema/src/pages.rs.

/** @type {Record<string, string>} */
export const routes = {
  '/': 'dashboard',
  '/login': 'login',
  '/logout': 'logout',
  '/oidc/callback': 'callback',
  '/account': 'dashboard',
  '/sessions': 'sessions',
  '/admin': 'admin',
};
