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
      middlewares: [drop-other-spellings, curfew]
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
    curfew:
      forwardAuth:
        address: http://127.0.0.1:8081/api/v1/auth/verify?redirect=true
        authResponseHeaders: [X-Auth-Subject, X-Auth-User, X-Auth-Email, X-Auth-Roles]
  services:
    curfew:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:8081' }] }
    app:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:3000' }] }
