use super::*;
use crate::testing::{group, variables};
use curfew_schema::Component;
use std::{cell::RefCell, collections::BTreeSet};

thread_local! {
    /// The names that `Variables::get` has been given.
    pub static READ: RefCell<BTreeSet<String>> = RefCell::default();
}

const HASH: &str = "$argon2id$v=19$m=19456,t=2,p=1$c29tZXNhbHRzb21lc2FsdA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

#[test]
fn spellings_of_one_url_are_one_tenant() {
    for typed in
        ["https://app.test/a", " HTTPS://App.Test/a/ ", "\u{feff}https://app.test:443/a//\r\n"]
    {
        assert_eq!(group::<PublicUrl>(&[("public_url", typed)]).as_str(), "https://app.test/a");
    }
}

#[test]
fn a_route_is_found_with_the_base_path_and_without() {
    for base in ["/cameleer", "/api", "/a/b", "/curfew", "/oidc"] {
        let url: PublicUrl = group(&[("public_url", &format!("https://app.test{base}"))]);
        for route in ["/", "/login", "/oidc/callback", "/api/v1/auth/me", "/curfew/client.js"] {
            assert_eq!((url.route(route), url.route(&format!("{base}{route}"))), (route, route));
        }
    }
}

#[test]
fn lifetimes_take_units_in_any_case() {
    for (typed, seconds) in
        [("90", 90), ("90s", 90), (" 15 M ", 900), ("2h", 7200), ("1D", 86_400), ("", 900)]
    {
        assert_eq!(group::<Lifetimes>(&[("access_token_ttl", typed)]).access_token, seconds * 1000);
    }
}

#[test]
fn a_wrong_setting_is_named_and_its_value_is_not() {
    let user =
        |name: &str, hash: &str| format!(r#"{{"username":"{name}","password_hash":"{hash}"}}"#);
    let repeated = format!("[{},{}]", user("hunter2", HASH), user(" HUNTER2", HASH));
    let greedy = format!("[{}]", user("a", &HASH.replace("19456", "4000000")));
    let older_kind = format!("[{}]", user("a", &HASH.replace("argon2id", "argon2i")));
    let colon = format!("[{}]", user("oidc:hunter2", HASH));
    let unhashed = format!("[{}]", user("a", "hunter2"));
    for (name, value) in [
        ("public_url", "http://hunter2.test"),
        ("public_url", "http://localhost.hunter2.test"),
        ("public_url", "hunter2.test"),
        ("public_url", "https://u:hunter2@app.test"),
        ("public_url", "https://app.test/?hunter2"),
        ("public_url", "https://app.test/a|hunter2"),
        ("public_url", "https://hünter2.test"),
        ("public_url", " "),
        ("token_secrets", "0123456789abcdef0123456789abcdef,hunter2"),
        ("token_secrets", ","),
        ("session_ttl", "0"),
        ("session_ttl", "99999999999999999999d"),
        ("access_token_ttl", "15ms"),
        ("session_idle_timeout", "15m"),
        ("session_idle_timeout", "hunter2"),
        ("oidc_recheck", "hunter2"),
        ("oidc_recheck_grace", "0"),
        ("oidc_max_age", "-1"),
        ("oidc_max_age", "2h"),
        ("oidc_client_auth", "hunter2"),
        ("oidc_trust_email", "hunter2"),
        ("oidc_logout_hint", "hunter2"),
        ("app_origins", "https://hunter2.test"),
        ("display_name", "hunter2\nx"),
        ("logo", "https://hunter2.test/logo.png"),
        ("logo", "data:image/png;base64,hunter2A"),
        ("accent_color", "#123456;hunter2"),
        ("device_binding", "true"),
        ("session_mode", "hunter2"),
        ("oidc_prompt", "never"),
        ("oidc_issuer", "http://hunter2.test"),
        ("oidc_origin", "https://idp.test/hunter2"),
        ("allowed_emails", "hunter2.test"),
        ("allowed_emails", ","),
        ("trusted_proxies", "10.0.0.0/8"),
        ("app_name", "hunter2\nx"),
        ("local_users", "\"hunter2\""),
        ("local_users", r#"[{"username":"a","password":"hunter2"}]"#),
        ("local_users", &repeated),
        ("local_users", &greedy),
        ("local_users", &older_kind),
        ("local_users", &colon),
        ("local_users", &unhashed),
    ] {
        let found = problems(&variables(&[("oidc_client_id", "c"), (name, value)]));
        assert_eq!(found.iter().map(named_in).collect::<Vec<_>>(), [name], "{value}");
        assert!(!found[0].description.to_lowercase().contains("hunter2"), "{}", found[0]);
    }
}

#[test]
fn no_wrong_setting_hides_another() {
    let takes_any_text = ["oidc_client_id", "oidc_roles_claim", "required_role"];
    let checked = curfew_schema::settings().filter(|setting| {
        let is_unchecked_secret = setting.is_secret && setting.name.ends_with("_secret");
        !is_unchecked_secret && !takes_any_text.contains(&setting.name)
    });
    let names: Vec<_> = checked.map(|setting| setting.name).collect();
    let mut pairs: Vec<_> = names.iter().map(|name| (*name, "wrong\noffline_access")).collect();
    pairs.push(("oidc_client_id", "c"));
    let found = problems(&variables(&pairs));
    assert_eq!(BTreeSet::from_iter(found.iter().map(named_in)), BTreeSet::from_iter(names));
}

#[test]
fn an_issuer_may_be_pasted_with_its_discovery_path() {
    let issuer = ("oidc_issuer", "https://IdP.test/oidc/.well-known/openid-configuration");
    let provider: Option<ProviderSettings> =
        group(&[issuer, ("oidc_client_id", "c"), ("oidc_scopes", "email, profile")]);
    let provider = provider.unwrap();
    assert_eq!(
        (provider.issuer.as_str(), provider.scopes.unwrap().as_str()),
        ("https://idp.test/oidc", "openid email profile")
    );
}

#[test]
fn a_domain_rule_on_google_takes_only_accounts_that_the_domain_manages() {
    let admission: Admission = group(&[("allowed_emails", "@a.test, guest@b.test, @gmail.com")]);
    for (email, hosted_domain, is_admitted) in [
        ("x@a.test", None, true),
        ("x@a.test", Some("A.test"), true),
        ("x@a.test", Some(""), false),
        ("x@a.test", Some("b.test"), false),
        ("x@b.test", Some("a.test"), false),
        ("guest@b.test", Some(""), true),
        ("x@gmail.com", Some(""), true),
    ] {
        let mut login =
            crate::subject::ProviderLogin { email_verified: true, ..Default::default() };
        login.profile.email = Some(email.to_owned());
        login.hosted_domain = hosted_domain.map(str::to_owned);
        assert_eq!(admission.check(&login).is_ok(), is_admitted, "{email} {hosted_domain:?}");
    }
}

#[test]
fn an_app_is_found_by_its_host_and_port_alone() {
    let parse =
        |text| Apps::parse(&variables(&[("app_origins", text), ("session_mode", "cookie")]));
    let apps =
        parse(" HTTPS://Wiki.Home/ ,\r\nhttps://a.test:8443 http://b.localhost:81,").unwrap();
    for (host, origin) in [
        ("WIKI.home", Some("https://wiki.home")),
        ("wiki.home:443", Some("https://wiki.home")),
        ("a.test:8443", Some("https://a.test:8443")),
        ("b.localhost:81", Some("http://b.localhost:81")),
        ("a.test", None),
        ("x.wiki.home", None),
        ("wiki.home, a.test:8443", None),
    ] {
        assert_eq!(apps.at(&[host.to_owned()]).ok().map(App::origin), origin, "{host}");
    }
    for wrong in [
        "wiki.home",
        "http://wiki.home",
        "https://*.a.test",
        "http://*.localhost",
        "https://a.test/wiki",
        "http://localhost:1,https://localhost:1",
    ] {
        assert!(parse(wrong).is_err(), "{wrong}");
    }
}

/// A component fetches only a parser's `GROUPS`, so any other setting would seem to be unset.
#[test]
fn each_parser_reads_all_of_its_own_group_and_nothing_beyond_its_groups() {
    let origin = "https://idp.test";
    let variables = variables(&[
        ("oidc_issuer", origin),
        ("oidc_origin", origin),
        ("oidc_client_id", "c"),
        ("session_mode", "cookie"),
        ("app_origins", "https://wiki.test"),
    ]);
    for setting in curfew_schema::settings() {
        let Parser { groups, check } = parser_of(setting.group);
        READ.take();
        assert!(check(&variables).is_none(), "{}", setting.name);
        let read = READ.take();
        assert!(read.contains(setting.name), "nothing reads {}", setting.name);
        for name in read {
            let group = curfew_schema::setting(&name).unwrap().group;
            assert!(groups.contains(&group), "{:?} reads {name}", setting.group);
        }
        for component in Component::ALL.iter().filter(|c| setting.group.is_granted_to(**c)) {
            assert!(groups.iter().all(|group| group.is_granted_to(*component)), "{component:?}");
        }
    }
}
