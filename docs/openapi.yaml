openapi: 3.1.0
info:
  title: Curfew
  version: 0.2.0
  description: >-
    Sign-in whose sign-out really ends the session. Any route may also answer with an Error: 404 if
    its feature is off, 405, 413 for a body over 64 KiB, or 503 when the store is down or a setting
    is wrong. No answer may be cached. Times are milliseconds since 1970 unless stated.
  license: { name: MIT, identifier: MIT }
servers:
  - url: '{publicUrl}'
    variables:
      publicUrl: { default: 'http://localhost:8081' }
security: [{ bearer: [] }, { cookie: [] }]
paths:
  /healthz:
    get:
      operationId: health
      summary: Whether the settings parse and the store answers
      security: []
      responses:
        '200':
          description: Healthy
          content: { application/json: { schema: { $ref: '#/components/schemas/Health' } } }
        '503': { $ref: '#/components/responses/Error' }
  /api/v1/auth/config:
    get:
      operationId: config
      summary: The ways to sign in
      security: []
      parameters:
        - { name: include, in: query, schema: { enum: [endSessionUrl] }, description: Also give the provider's logout URL. }
      responses:
        '200':
          description: What a login page needs
          content: { application/json: { schema: { $ref: '#/components/schemas/Config' } } }
        '502': { $ref: '#/components/responses/Error' }
  /api/v1/auth/oidc/login:
    get:
      operationId: beginSingleSignOn
      summary: Send the browser to the provider
      security: []
      parameters:
        - { name: return_to, in: query, schema: { type: string }, description: A path or URL on this origin. }
      responses:
        '302':
          description: To the provider, with a cookie for this attempt. A browser that cannot be sent there goes to /login.
          headers: { Location: { required: true, schema: { type: string } } }
        '502': { $ref: '#/components/responses/Error' }
  /api/v1/auth/oidc/callback:
    post:
      operationId: finishSingleSignOn
      summary: Finish single sign-on. It needs the attempt's cookie.
      security: []
      parameters: [$ref: '#/components/parameters/Proof']
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [state]
              properties:
                state: { type: string }
                code: { type: string }
                iss: { type: string }
                error: { type: string }
                error_description: { type: string }
      responses:
        '200': { $ref: '#/components/responses/Tokens' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Error' }
        '403': { $ref: '#/components/responses/Error' }
        '429': { $ref: '#/components/responses/Throttled' }
        '502': { $ref: '#/components/responses/Error' }
  /api/v1/auth/login:
    post:
      operationId: login
      summary: Sign in with a password
      security: []
      parameters: [$ref: '#/components/parameters/Proof']
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [username, password]
              properties: { username: { type: string }, password: { type: string, format: password } }
      responses:
        '200': { $ref: '#/components/responses/Tokens' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Error' }
        '403': { $ref: '#/components/responses/Error' }
        '429': { $ref: '#/components/responses/Throttled' }
  /api/v1/auth/refresh:
    post:
      operationId: refresh
      summary: Trade a refresh token, from the body or its cookie, for new tokens
      security: []
      parameters:
        - name: Idempotency-Key
          in: header
          schema: { type: string }
          description: A random value. The same token with the same key is a retry, and not reuse.
        - $ref: '#/components/parameters/Proof'
      requestBody:
        content:
          application/json:
            schema: { type: object, properties: { refreshToken: { type: string } } }
      responses:
        '200': { $ref: '#/components/responses/Tokens' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/auth/device/register:
    post:
      operationId: registerDevice
      summary: Device Bound Session Credentials. The browser itself calls it after a sign-in.
      security: [{ cookie: [] }]
      responses:
        '200': { description: The session's instructions, content: { application/json: {} } }
        '401': { $ref: '#/components/responses/Unauthorized' }
  /api/v1/auth/device/renew:
    post:
      operationId: renewDevice
      summary: The browser itself calls it when a bound session's access cookie has gone.
      security: [{ cookie: [] }]
      responses:
        '200': { description: "The session's instructions, and new cookies", content: { application/json: {} } }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403':
          description: A challenge to sign
          headers: { Secure-Session-Challenge: { required: true, schema: { type: string } } }
  /api/v1/auth/me:
    get:
      operationId: me
      summary: Who is signed in
      responses:
        '200':
          description: The caller
          content: { application/json: { schema: { $ref: '#/components/schemas/User' } } }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/auth/verify:
    get:
      operationId: verify
      summary: For proxies. It takes any method and reads no body.
      parameters: &check
        - { name: role, in: query, schema: { type: array, items: { type: string } }, description: Each is required. }
        - name: any_role
          in: query
          schema: { type: array, items: { type: string } }
          description: Each lists roles between commas, of which one is required.
        - { name: redirect, in: query, schema: { type: boolean }, description: Answer a person with 302 in place of 401. }
        - { name: X-Forwarded-Uri, in: header, schema: { type: string } }
        - { name: X-Forwarded-Method, in: header, schema: { type: string } }
        - { name: X-Forwarded-Host, in: header, schema: { type: string }, description: Only the routes that end in /app read it. }
        - { name: Sec-Curfew-Proxy, in: header, schema: { type: string }, description: Asks for `Cookie` in the answer. }
      responses: &verdicts
        '200': { $ref: '#/components/responses/Identity' }
        '302': { $ref: '#/components/responses/Redirect' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/ErrorOrPage' }
        '503': { $ref: '#/components/responses/ErrorOrPage' }
  /api/v1/auth/verify/app:
    get:
      operationId: verifyApp
      summary: Like verify, for a host of `app_origins` and its own cookie
      parameters: *check
      responses: *verdicts
  /api/v1/auth/identify:
    get:
      operationId: identify
      summary: Like verify, but 200 with empty headers when nobody is signed in, or the user lacks a role that the query requires
      security: [{ bearer: [] }, { cookie: [] }, {}]
      parameters: *check
      responses: &greetings
        '200': { $ref: '#/components/responses/Identity' }
        '400': { $ref: '#/components/responses/Error' }
        '403': { $ref: '#/components/responses/ErrorOrPage' }
        '503': { $ref: '#/components/responses/ErrorOrPage' }
  /api/v1/auth/identify/app:
    get:
      operationId: identifyApp
      summary: Like identify, for a host of `app_origins` and its own cookie
      security: [{ bearer: [] }, { cookie: [] }, {}]
      parameters: *check
      responses: *greetings
  /api/v1/auth/alive:
    get:
      operationId: alive
      summary: Whether a session is still live. The call does not count as use of the session.
      security: []
      parameters:
        - { name: X-Auth-Session, in: header, required: true, schema: { type: string } }
        - { name: passive, in: query, schema: { type: boolean }, description: Do not run a recheck that is due. }
      responses:
        '200':
          description: The answer
          content: { application/json: { schema: { $ref: '#/components/schemas/Alive' } } }
        '400': { $ref: '#/components/responses/Error' }
  /api/v1/auth/handoff:
    get:
      operationId: handOff
      summary: The step of the hand-off between an app's `/curfew/login` and its `/curfew/callback`
      security: [{ cookie: [] }, {}]
      responses:
        '302': { $ref: '#/components/responses/Redirect' }
        '400': { $ref: '#/components/responses/Error' }
        '403': { $ref: '#/components/responses/ErrorOrPage' }
        '503': { $ref: '#/components/responses/ErrorOrPage' }
  /api/v1/auth/introspect:
    post:
      operationId: introspect
      summary: RFC 7662. Send `introspection_secret` as the bearer token or the Basic password.
      security: [{ bearer: [] }, { basic: [] }]
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: { type: object, required: [token], properties: { token: { type: string } } }
      responses:
        '200':
          description: Only a live access token is active
          content: { application/json: { schema: { $ref: '#/components/schemas/Introspection' } } }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
  /api/v1/auth/logout:
    post:
      operationId: logout
      summary: End the caller's sessions. Any token of a live session will do, expired or not.
      security: [{ bearer: [] }, { cookie: [] }, {}]
      parameters:
        - { name: scope, in: query, schema: { enum: [all, device], default: all } }
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/SignOut' }
          application/x-www-form-urlencoded:
            schema: { $ref: '#/components/schemas/SignOut' }
      responses:
        '204': { $ref: '#/components/responses/SignedOut' }
        '400': { $ref: '#/components/responses/Error' }
        '403': { $ref: '#/components/responses/Error' }
        '503': { $ref: '#/components/responses/Error' }
  /api/v1/auth/sessions:
    get:
      operationId: listOwnSessions
      summary: The caller's devices
      responses:
        '200': { $ref: '#/components/responses/Sessions' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/auth/sessions/{id}:
    delete:
      operationId: endOwnSession
      summary: End one of the caller's sessions
      parameters: [{ $ref: '#/components/parameters/Id' }]
      responses:
        '204': { description: Ended }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
        '404': { $ref: '#/components/responses/Error' }
  /api/v1/admin/users:
    get:
      operationId: findUsers
      summary: Everyone with this whole username, address or subject, in any letter case. Role `admin`.
      parameters: [{ name: q, in: query, required: true, schema: { type: string } }]
      responses:
        '200':
          description: The matches
          content: { application/json: { schema: { $ref: '#/components/schemas/People' } } }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/admin/users/{subject}/sessions:
    get:
      operationId: listSessions
      summary: A user's sessions. Role `admin`.
      parameters: [{ $ref: '#/components/parameters/Subject' }]
      responses:
        '200': { $ref: '#/components/responses/Sessions' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/admin/users/{subject}/sessions/{id}:
    delete:
      operationId: endSession
      summary: End one session of a user. Role `admin`.
      parameters: [{ $ref: '#/components/parameters/Subject' }, { $ref: '#/components/parameters/Id' }]
      responses:
        '204': { description: Ended }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
        '404': { $ref: '#/components/responses/Error' }
  /api/v1/admin/users/{subject}/logout:
    post:
      operationId: endSessions
      summary: End every session of a user. Role `admin`.
      parameters: [{ $ref: '#/components/parameters/Subject' }]
      responses:
        '204': { $ref: '#/components/responses/SignedOut' }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/admin/audit:
    get:
      operationId: audit
      summary: The audit trail, newest first. Role `admin`.
      parameters:
        - { name: subject, in: query, schema: { type: string } }
        - { name: action, in: query, schema: { $ref: '#/components/schemas/Action' } }
        - { name: before, in: query, schema: { type: integer }, description: "An event's id, or a time." }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, default: 50 }, description: 'At most 1,000 are returned.' }
      responses:
        '200':
          description: One page
          content: { application/json: { schema: { $ref: '#/components/schemas/Audit' } } }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Error' }
  /api/v1/auth/oidc/backchannel-logout:
    post:
      operationId: backChannelLogout
      summary: OpenID Connect Back-Channel Logout
      security: []
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: { type: object, required: [logout_token], properties: { logout_token: { type: string } } }
      responses:
        '200': { description: 'The notice is valid, whether or not a session was left' }
        '400': { $ref: '#/components/responses/Error' }
  /api/v1/auth/oidc/frontchannel-logout:
    get:
      operationId: frontChannelLogout
      summary: OpenID Connect Front-Channel Logout
      security: []
      parameters:
        - { name: sid, in: query, required: true, schema: { type: string } }
        - { name: iss, in: query, schema: { type: string } }
      responses:
        '200': { description: A page that may be framed, content: { text/html: {} } }
        '400': { $ref: '#/components/responses/Error' }
  /api/v1/auth/logto/webhook:
    post:
      operationId: logtoWebhook
      summary: Logto's events for a user who is deleted or suspended, or has a new password
      security: []
      parameters:
        - { name: logto-signature-sha-256, in: header, required: true, schema: { type: string } }
      requestBody: { required: true, content: { application/json: {} } }
      responses:
        '204': { description: Taken }
        '400': { $ref: '#/components/responses/Error' }
        '401': { $ref: '#/components/responses/Error' }
components:
  securitySchemes:
    bearer: { type: http, scheme: bearer }
    basic: { type: http, scheme: basic }
    cookie: { type: apiKey, in: cookie, name: cameleer-access, description: In cookie mode. The prefix is `app_name`. }
  parameters:
    Id: { name: id, in: path, required: true, schema: { type: string } }
    Proof: { name: DPoP, in: header, schema: { type: string }, description: 'With `device_binding` in bearer mode, a proof as in RFC 9449.' }
    Subject: { name: subject, in: path, required: true, schema: { type: string }, example: 'user:alice' }
  responses:
    Error:
      description: A refusal or a failure
      content: { application/json: { schema: { $ref: '#/components/schemas/Error' } } }
    ErrorOrPage:
      description: A refusal or an outage. A browser that asks for HTML may get a page.
      content: { application/json: { schema: { $ref: '#/components/schemas/Error' } }, text/html: {} }
    Redirect:
      description: On to the next step of signing in
      headers: { Location: { required: true, schema: { type: string } } }
    Identity:
      description: Who is signed in. Non-ASCII, control characters and % are percent-encoded.
      headers:
        X-Auth-Subject: { required: true, schema: { type: string } }
        X-Auth-User: { required: true, schema: { type: string } }
        X-Auth-Email: { required: true, schema: { type: string } }
        X-Auth-Roles: { required: true, schema: { type: string }, description: The roles are separated by commas. A comma inside a role is %2C. }
        X-Auth-Session: { required: true, schema: { type: string }, description: For /api/v1/auth/alive. }
        Cookie: { schema: { type: string }, description: "With `Sec-Curfew-Proxy`: the request's cookies, without Curfew's own." }
    Unauthorized:
      description: No live token
      headers:
        WWW-Authenticate: { required: true, schema: { type: string } }
        X-Sign-In-Url: { schema: { type: string }, description: 'From verify, when a person is opening a page.' }
      content: { application/json: { schema: { $ref: '#/components/schemas/Error' } } }
    Throttled:
      description: Too many attempts
      headers: { Retry-After: { required: true, schema: { type: integer } } }
      content: { application/json: { schema: { $ref: '#/components/schemas/Error' } } }
    SignedOut:
      description: Done. The header says whether that ended anything.
      headers:
        Curfew-Ended:
          required: true
          schema: { enum: [all, device, none] }
          description: What this request ended. `none` is for no credential, a dead one, or a user with no sessions.
        Curfew-Sessions-Ended: { schema: { type: integer }, description: "How many, for an admin's sign-out of a user." }
    Tokens:
      description: In cookie mode the access and refresh tokens are in cookies, and not in the body
      content: { application/json: { schema: { $ref: '#/components/schemas/Tokens' } } }
    Sessions:
      description: Live sessions, newest first
      content: { application/json: { schema: { $ref: '#/components/schemas/Sessions' } } }
  schemas:
    Error:
      type: object
      required: [error, error_description]
      properties:
        error:
          enum:
            [invalid_request, not_found, method_not_allowed, request_timeout, body_too_large, too_many_attempts,
             cross_site_request, unknown_host, missing_token, invalid_token, token_expired, token_revoked, token_reused,
             invalid_credentials, invalid_client, insufficient_role, not_allowed, invalid_state, provider_refused,
             invalid_grant, malformed_token, unsupported_algorithm, unknown_key, bad_signature, wrong_issuer,
             wrong_audience, wrong_nonce, wrong_token_type, wrong_algorithm, wrong_subject, missing_claim, clock_skew,
             login_not_forced, provider_unreachable, provider_invalid, provider_silent, misconfigured,
             store_unavailable, invalid_dpop_proof, renewal_needed, binding_required, runtime_unavailable, internal]
        error_description: { type: string }
    Alive:
      type: object
      required: [active]
      properties: { active: { type: boolean } }
    Health:
      type: object
      required: [status]
      properties: { status: { const: ok } }
    Config:
      type: object
      required: [appName, displayName, local, sso]
      properties:
        appName: { type: string }
        displayName: { type: string }
        local: { type: boolean }
        sso: { type: boolean }
        deviceBinding: { enum: [prefer, require], description: Absent if it is off. }
        cookies: { const: true, description: Present in cookie mode. }
        endSessionUrl: { type: string, description: "The URL of the provider's logout, if it was asked for and the provider has one. It holds no `id_token_hint`." }
    SignOut:
      type: object
      description: The names may also be spelt `refresh_token` and `logout_token`.
      properties:
        refreshToken: { type: string }
        logoutToken: { type: string, description: 'Its session is the one that is meant, whatever else is sent.' }
        retry: { type: boolean, description: 'This sign-out was sent before, so a sign-in that has begun since is left alone.' }
    Tokens:
      type: object
      required: [logoutToken, expiresIn, endSessionUrl]
      properties:
        accessToken: { type: string }
        refreshToken: { type: string }
        logoutToken: { type: string, description: Good only for signing out. }
        bound: { const: true, description: The session is bound to its device. }
        expiresIn: { type: integer, description: Seconds. }
        endSessionUrl: { type: [string, 'null'] }
        returnTo: { type: string, description: After single sign-on. A path from the origin's root. }
    User:
      type: object
      required: [subject, username, name, email, roles, provider, sessionId]
      properties:
        subject: { type: string }
        username: { type: string }
        name: { type: [string, 'null'] }
        email: { type: [string, 'null'] }
        roles: { type: array, items: { type: string } }
        provider: { enum: [local, oidc] }
        sessionId: { type: string }
    People:
      type: object
      required: [users]
      properties:
        users:
          type: array
          items:
            type: object
            required: [subject, username, name, email, provider]
            properties:
              subject: { type: string }
              username: { type: string }
              name: { type: [string, 'null'] }
              email: { type: [string, 'null'] }
              provider: { enum: [local, oidc] }
    Introspection:
      type: object
      required: [active]
      properties:
        active: { type: boolean }
        token_type: { const: Bearer }
        iss: { type: string }
        aud: { type: string }
        sub: { type: string }
        sid: { type: string }
        iat: { type: integer, description: Seconds. }
        exp: { type: integer, description: Seconds. }
        username: { type: string }
        name: { type: [string, 'null'] }
        email: { type: [string, 'null'] }
        roles: { type: array, items: { type: string } }
    Sessions:
      type: object
      required: [sessions]
      properties:
        sessions:
          type: array
          items:
            type: object
            required: [id, current, signedInAt, lastRefreshAt, userAgent, address, provider]
            properties:
              id: { type: string }
              current: { type: boolean }
              bound: { const: true }
              signedInAt: { type: integer }
              lastRefreshAt: { type: integer }
              userAgent: { type: string }
              address: { type: [string, 'null'] }
              provider: { enum: [local, oidc] }
    Action:
      enum:
        [login, login_failed, logout, token_reuse, access_withdrawn, admin_logout, provider_logout,
         session_evicted, session_expired, proof_refused]
    Audit:
      type: object
      required: [events, next]
      properties:
        next: { type: [integer, 'null'], description: The `before` of the following page. }
        events:
          type: array
          items:
            type: object
            required: [id, at, action, subject, address, userAgent]
            properties:
              id: { type: integer }
              at: { type: integer }
              action: { $ref: '#/components/schemas/Action' }
              subject: { type: [string, 'null'], description: Null when a sign-in failed before a user was known. }
              username: { type: string }
              name: { type: string }
              actor: { type: string }
              actorUsername: { type: string }
              sessionId: { type: string }
              detail: { type: string }
              incomplete: { const: true, description: The store failed partway through this ending. }
              address: { type: [string, 'null'] }
              userAgent: { type: string }
