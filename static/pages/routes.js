// Written by `cargo xtask generate` from crates/schema/src/pages.rs.

/** @type {Record<string, string>} */
export const routes = {
  '/': 'dashboard',
  '/account': 'dashboard',
  '/login': 'login',
  '/logout': 'logout',
  '/oidc/callback': 'callback',
  '/sessions': 'sessions',
  '/admin': 'admin',
};
