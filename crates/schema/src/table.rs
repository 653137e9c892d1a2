//! The table of settings. To add a setting, add a row, run `cargo xtask generate`, and read it in the
//! type that parses its group. The row's `since` must be higher than any that has been released.

use crate::{
    Fallback::{self, Default, Required, Unset},
    Group, Restricts, Setting,
};

/// The settings, by their section of the reference.
pub const SECTIONS: &[(&str, &[Setting])] =
    &[("General", GENERAL), ("Single sign-on", SINGLE_SIGN_ON)];

/// The version of the table, which is the highest `since` in it.
pub const SETTINGS_VERSION: u32 = highest_since(GENERAL, highest_since(SINGLE_SIGN_ON, 1));

const fn highest_since(settings: &[Setting], at_least: u32) -> u32 {
    match settings {
        [] => at_least,
        [first, rest @ ..] if first.since > at_least => highest_since(rest, first.since),
        [_, rest @ ..] => highest_since(rest, at_least),
    }
}

pub fn settings() -> impl Iterator<Item = &'static Setting> {
    SECTIONS.iter().flat_map(|(_, settings)| *settings)
}

pub fn setting(name: &str) -> Option<&'static Setting> {
    settings().find(|setting| setting.name == name)
}

const NONE: Fallback = Unset("none");

const GENERAL: &[Setting] = &[
    Setting::new("public_url", Group::PublicUrl, Required).means(
        "The tenant's URL as browsers see it, base path included. Every URL that Curfew emits \
         comes from it. It also names the tenant in tokens and store keys, so changing it \
         signs everyone out and starts a new audit trail.",
    ),
    Setting::new("token_secrets", Group::TokenSecrets, Required).secret().means(
        "Up to 16 secrets, between commas, each of 32 bytes or more. The first one signs \
         tokens, and all of them verify tokens.",
    ),
    Setting::new("app_name", Group::Site, Default("cameleer")).means(
        "The prefix of storage keys and cookies, so changing it signs browsers out. Tenants \
         on one host need different names.",
    ),
    Setting::new("display_name", Group::DisplayName, Unset("`app_name`"))
        .since(2)
        .means("The name on the pages. Changing it signs nobody out."),
    Setting::new("logo", Group::Logo, Unset("Curfew's")).since(2).means(
        "The image itself, up to 90 KiB: the text of an SVG file, or an SVG, PNG, JPEG or \
         WebP file in base64, with or without `data:…;base64,`. In a tenants file, `logo = { \
         file = \"logo.png\" }` takes any of these files as it is. The logo is shown 32 \
         pixels high on both light and dark pages.",
    ),
    Setting::new("accent_color", Group::AccentColor, Unset("Curfew's")).since(2).means(
        "The colour of buttons and links, in hexadecimal, like `0b6e4f`. It is darkened or \
         lightened until its contrast is 4.5 to 1. Leave out the `#` in `.env`, where Spin \
         reads it as a comment.",
    ),
    Setting::new("access_token_ttl", Group::Lifetimes, Default("15m"))
        .means("How long an access token lasts: seconds, or a number with `s`, `m`, `h` or `d`."),
    Setting::new("session_ttl", Group::Lifetimes, Default("30d"))
        .means("How long a session lasts, in the same form. Refreshing never extends a session."),
    Setting::new("session_idle_timeout", Group::Lifetimes, NONE)
        .since(2)
        .restricts(Restricts::Sessions { except: &[] })
        .means(
            "A session that goes unused for this long ends. The value must exceed \
             `access_token_ttl`, because use is noted only that often: the end can come up to one \
             `access_token_ttl` early.",
        ),
    Setting::new("session_mode", Group::Site, Default("bearer")).means(
        "With `bearer` the page holds the tokens. With `cookie` they are in [HttpOnly \
         cookies](protect.md#cookie-mode).",
    ),
    Setting::new("device_binding", Group::DeviceBinding, Default("off"))
        .since(2)
        .restricts(Restricts::Sessions { except: &["off", "prefer"] })
        .means(
            "`prefer` or `require` [binds each session to its device](binding.md), so that a \
             copied token soon stops working.",
        ),
    Setting::new("app_origins", Group::Apps, NONE).since(2).means(
        "Further origins, between commas, whose apps [share this sign-in](proxies.md). It \
         needs cookie mode. `http://NAME.localhost` is allowed, for trying it out.",
    ),
    Setting::new("local_users", Group::LocalUsers, NONE).secret().means(
        "A JSON array of `{username, password_hash, roles?, name?, email?}`, with Argon2id \
         hashes. `curfew user add` writes it.",
    ),
    Setting::new("trusted_proxies", Group::TrustedProxies, Default("0")).means(
        "How many proxies of yours add to `X-Forwarded-For`. Set it behind a proxy, or the \
         audit trail and the throttle see everyone at the proxy's address.",
    ),
    Setting::new("introspection_secret", Group::IntrospectionSecret, NONE)
        .secret()
        .means("The secret that turns on [introspection](protect.md#another-service)."),
];

const SINGLE_SIGN_ON: &[Setting] = &[
    Setting::new("oidc_issuer", Group::Provider, NONE)
        .means("The provider's issuer URL. Without it there is no single sign-on."),
    Setting::new("oidc_client_id", Group::Provider, NONE)
        .means("Curfew's client id at the provider. It is required with `oidc_issuer`."),
    Setting::new("oidc_client_secret", Group::ClientSecret, NONE)
        .secret()
        .means("The client's secret. Without it Curfew is a public client."),
    Setting::new("oidc_origin", Group::OutboundOrigins, NONE).means(
        "The issuer's origin, which Spin then lets Curfew call. `curfew up` and `curfew \
         render` fill in this setting and the next three from discovery. Plain `spin up` \
         needs them set.",
    ),
    Setting::new("oidc_origin2", Group::OutboundOrigins, NONE)
        .means("A second origin, if the provider's token, key or userinfo endpoint has one."),
    Setting::new("oidc_origin3", Group::OutboundOrigins, NONE).means("A third origin."),
    Setting::new("oidc_origin4", Group::OutboundOrigins, NONE).means("A fourth origin."),
    Setting::new("oidc_scopes", Group::Provider, Unset("`openid profile email`")).means(
        "The scopes that a sign-in requests. The default gains `roles` if the provider lists \
         it. `offline_access` is refused, because its tokens outlive a sign-out.",
    ),
    Setting::new("oidc_roles_claim", Group::Provider, Default("roles")).means(
        "A claim's name or a dotted path. The claim may hold a list, one string, or an object \
         whose keys are the roles. Roles are read at sign-in, and losing one [ends the \
         session](providers.md#rechecks).",
    ),
    Setting::new("oidc_prompt", Group::Prompt, Default("always")).means(
        "`always` forces a login each time. `after_logout` forces only a browser's first \
         login after it signs out, so a session that was ended from elsewhere can be renewed \
         silently.",
    ),
    Setting::new("oidc_end_session_endpoint", Group::Provider, Unset("from discovery"))
        .means("The provider's logout endpoint, for a provider that has one and does not list it."),
    Setting::new("oidc_recheck", Group::Client, Default("auto"))
        .since(2)
        .before("off")
        .restricts(Restricts::Sessions { except: &["off"] })
        .means(
            "`auto` [rechecks](providers.md#rechecks) each session in use with the provider, if \
             the provider gave a refresh token. `off` keeps no such token, so a session that was \
             begun or used under `off` is never rechecked with the provider again.",
        ),
    Setting::new("oidc_recheck_grace", Group::Client, Default("12h"))
        .since(2)
        .restricts(Restricts::Sessions { except: &[] })
        .means(
            "How long a session goes on after the provider's last good answer, while rechecks \
             fail. After that its requests get 503.",
        ),
    Setting::new("oidc_max_age", Group::MaxAge, Default("0")).since(2).means(
        "The `max_age` of a forced login, up to 3,600 seconds. A login that old counts as \
         forced. `off` sends `prompt=login` alone.",
    ),
    Setting::new("oidc_client_auth", Group::Client, Default("auto")).since(2).means(
        "Where the client secret goes: `basic`, `post`, or `auto`, which finds what the \
         provider takes.",
    ),
    Setting::new("oidc_trust_email", Group::Client, Default("false"))
        .since(2)
        .means("`true` takes an address as verified when the provider does not call it so."),
    Setting::new("oidc_logout_hint", Group::LogoutHint, Default("true"))
        .since(2)
        .means("`false` leaves `id_token_hint` out of the URL of the provider's logout."),
    Setting::new("allowed_emails", Group::Admission, Unset("anyone"))
        .restricts(Restricts::SignIn)
        .means(
            "Who may sign in through the provider: verified addresses, or `@example.com` for a \
             domain without its subdomains.",
        ),
    Setting::new("required_role", Group::Admission, NONE).restricts(Restricts::SignIn).means(
        "One role that the provider's users must have. This setting and `allowed_emails` are \
         checked again within each `access_token_ttl`. Neither applies to local users.",
    ),
    Setting::new("logto_webhook_secret", Group::WebhookSecret, NONE)
        .secret()
        .means("The signing key of Logto's webhook. It turns on the webhook route."),
];
