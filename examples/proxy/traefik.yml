# Dynamic configuration that protects an app with Curfew in cookie mode.
#   public_url = http://localhost:8080, session_mode = cookie, trusted_proxies = 1
# It needs an entry point on port 8080. Set its transport.respondingTimeouts.readTimeout to 0,
# or Traefik cuts an upload off after a minute. For https, give the entry point `http.tls`.
# Give your copy another name: Traefik takes a ./traefik.yml for its static configuration.
http:
  services:
    curfew: { loadBalancer: { servers: [url: 'http://127.0.0.1:8081'] } }
    app: { loadBalancer: { servers: [url: 'http://127.0.0.1:3000'] } }

  middlewares:
    signed-in: { chain: { middlewares: [before, verify, after] } }
    # Makes Curfew answer with the request's cookies, without its own.
    before: { headers: { customRequestHeaders: { Sec-Curfew-Proxy: '1' } } }
    verify:
      forwardAuth: &check
        # To require a role everywhere, add &role=NAME, here and in each rule for a path.
        address: http://127.0.0.1:8081/api/v1/auth/verify?redirect=true
        trustForwardHeader: false
        authResponseHeaders: [Cookie]
        # Many apps read X_Auth_Email or X.Auth.Email as X-Auth-Email, so every spelling is removed.
        authResponseHeadersRegex: (?i)^x[^a-z0-9]auth[^a-z0-9](subject|user|email|roles|session)$
    after:
      headers:
        # Removing HTTP2-Settings stops an upgrade to HTTP/2, after which requests would reach the app unchecked.
        customRequestHeaders: { Sec-Curfew-Proxy: '', HTTP2-Settings: '' }
        # Without this, a browser would show the app's cached pages after a sign-out. Traefik cannot set a
        # header only where it is missing. So if your app sets Cache-Control on every answer, take this
        # line out, and the app's own rules stay.
        customResponseHeaders: { Cache-Control: no-store }

  # BEGIN rules for paths. To use them, take the first "# " off each line from here to END.
  #   refuse: { ipAllowList: { sourceRange: [255.255.255.255/32], rejectStatusCode: 400 } }
  #   editors:
  #     forwardAuth:
  #       <<: *check
  #       address: http://127.0.0.1:8081/api/v1/auth/verify?redirect=true&any_role=editor,admin
  #   identify:
  #     forwardAuth:
  #       <<: *check
  #       address: http://127.0.0.1:8081/api/v1/auth/identify
  #   plain-target: { forwardAuth: { address: 'http://127.0.0.1:8081/api/v1/auth/identify' } }
  routers:
  #   # Refuses a path that an app might read as another one. Every rule below depends on this.
  #   ambiguous:
  #     priority: 900
  #     rule: >-
  #       Host(`localhost`) && (
  #       PathRegexp(`(?i)^$|^[^/]|//|[;\x5c\x00-\x1f\x7f\x{fffd}]|/[. ]+(/|$)|%(2[35f]|3[bf])`) ||
  #       HeaderRegexp(`X-Original-URL`, `.`) || HeaderRegexp(`X-Rewrite-URL`, `.`))
  #     middlewares: [refuse]
  #     service: app
  #   # The rule with the highest priority decides. This one needs a role, in any letter case, and
  #   # covers /reports/1 and /reports.json too.
  #   reports:
  #     priority: 800
  #     rule: Host(`localhost`) && PathRegexp(`(?i)^/reports([/. ]|$)`)
  #     middlewares: [before, editors, after]
  #     service: app
  #   # This page is public, and the app is told who is signed in.
  #   welcome:
  #     priority: 700
  #     rule: Host(`localhost`) && Path(`/welcome`)
  #     middlewares: [before, identify, after]
  #     service: app
  #   # Traefik takes the target `http:http://host/reports` for `/`, and the app does not. `identify`
  #   # refuses such a target. If you write a rule that covers `/`, give it `plain-target` too.
  #   root:
  #     priority: 3
  #     rule: Host(`localhost`) && Path(`/`)
  #     middlewares: [plain-target, signed-in]
  #     service: app
  # END rules for paths.

    # Curfew's own pages and API.
    curfew:
      priority: 1000
      rule: >-
        Host(`localhost`) &&
        PathRegexp(`^/(login|logout|oidc/callback|account|sessions|admin|healthz|curfew/.*|api/v1/(auth|admin)/.*)$`)
      service: curfew
    app:
      priority: 1
      rule: Host(`localhost`)
      middlewares: [signed-in]
      service: app
