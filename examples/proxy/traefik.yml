# NOT RUN: this file follows Traefik's documentation, and no test starts Traefik.
# Dynamic configuration that protects an app with Curfew in cookie mode.
#   public_url = https://app.example.com, session_mode = cookie, trusted_proxies = 1
http:
  routers:
    curfew:
      rule: >-
        Host(`app.example.com`) &&
        PathRegexp(`^/(login|logout|account|sessions|admin|healthz|oidc/callback|curfew/.*|api/v1/(auth|admin)/.*)$`)
      service: curfew
      tls: {}
    app:
      rule: Host(`app.example.com`)
      middlewares: [drop-other-spellings, curfew, no-store]
      service: app
      tls: {}
  middlewares:
    # Traefik removes headers by name and not by pattern, so this covers `_` but not `.`.
    drop-other-spellings:
      headers:
        customRequestHeaders:
          { X_Auth_Subject: '', X-Auth_Subject: '', X_Auth-Subject: '',
            X_Auth_User: '', X-Auth_User: '', X_Auth-User: '',
            X_Auth_Email: '', X-Auth_Email: '', X_Auth-Email: '',
            X_Auth_Roles: '', X-Auth_Roles: '', X_Auth-Roles: '' }
    # Or a browser would keep the app's pages, and show them after a sign-out. Traefik cannot set a
    # header only where it is missing. So if your app sets Cache-Control on every answer, take
    # `no-store` out of the router's list, and the app's own rules stay.
    no-store:
      headers:
        customResponseHeaders: { Cache-Control: no-store }
    curfew:
      forwardAuth:
        address: http://127.0.0.1:8081/api/v1/auth/verify?redirect=true
        authResponseHeaders: [X-Auth-Subject, X-Auth-User, X-Auth-Email, X-Auth-Roles]
  services:
    curfew:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:8081' }] }
    app:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:3000' }] }
