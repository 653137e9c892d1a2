//! A manifest and the lines of `.env` go in, and findings come out.

use super::{
    Config,
    Severity::{self, Advice, Error, Warning},
    Sources,
};
use crate::tenants::{Tenant, env_file};
use curfew_manifest::Manifest;
use curfew_schema::{Component, settings};
use std::path::Path;

const CURRENT: &str = concat!(
    include_str!("../../../../spin.toml"),
    include_str!("../../../../examples/spin-app/guarded.toml")
);
const RELEASED: &str = concat!(
    include_str!("../../../../tests/fixtures/625cd65/spin.toml"),
    include_str!("../../../../tests/fixtures/625cd65/guarded.toml")
);
const RELEASED_ADD: &str = include_str!("../../../../tests/fixtures/625cd65/added.toml");
const BEFORE_RECHECKS: &str = include_str!("../../../../tests/fixtures/6479864/spin.toml");
const FIRST: &str = include_str!("../../../../tests/fixtures/0.1.0/spin.toml");

/// Asserts that the findings are exactly these, each given by its severity and some of its words.
#[track_caller]
fn expect(manifest: &str, settings: &str, expected: &[(Severity, &str)]) {
    let lines = ["oidc_issuer=https://idp.test"].into_iter().chain(settings.split_whitespace());
    let pairs = lines.map(|line| line.split_once('=').unwrap());
    let text: String = pairs.map(|(key, value)| env_file::line(key, value)).collect();
    let entries = env_file::entries(&text, Path::new(".env")).unwrap();
    let tenant = Tenant::from_environment(entries.clone());
    let sources = Sources { environments: vec![entries], ..Sources::default() };
    let manifest = Manifest::parse(Path::new("spin.toml"), manifest.to_owned()).unwrap();
    let findings = super::run(&Config::new(&tenant, Some(&manifest), &sources));
    let found: Vec<_> = [Error, Warning, Advice]
        .into_iter()
        .flat_map(|severity| findings.of(severity).map(move |text| (severity, text)))
        .collect();
    let mut pairs = found.iter().zip(expected);
    let is_same =
        pairs.all(|(found, (severity, words))| found.0 == *severity && found.1.contains(words));
    assert!(is_same && found.len() == expected.len(), "expected {expected:?}, found {found:#?}");
}

/// `manifest` with the first `from` after the header of the component `id` replaced.
fn edit(manifest: &str, id: &str, from: &str, to: &str) -> String {
    let (head, rest) = manifest.split_at(manifest.find(&format!("[component.{id}]")).unwrap());
    assert!(rest.contains(from), "{from}");
    head.to_owned() + &rest.replacen(from, to, 1)
}

fn line(name: &str) -> String {
    format!("{name} = \"{{{{ {name} }}}}\"")
}

#[test]
fn every_released_manifest_passes() {
    let all: String =
        settings().skip(1).map(|each| format!("{}=https://idp.test ", each.name)).collect();
    expect(CURRENT, &all, &[]);
    let restrictions = "allowed_emails=@a.test required_role=a";
    expect(RELEASED, &format!("{restrictions} session_idle_timeout=1h display_name=A"), &[]);
    expect(RELEASED_ADD, &format!("{restrictions} session_idle_timeout=1h display_name=A"), &[]);
    expect(BEFORE_RECHECKS, restrictions, &[(Advice, "never rechecked, and it does not give")]);
    expect(FIRST, "oidc_recheck=off", &[(Advice, "no `curfew-counter`")]);
}

#[test]
fn any_line_lost_from_a_current_manifest_is_an_error_with_its_place_and_fix() {
    for component in Component::ALL {
        let id = if *component == Component::Guard { "example-api" } else { component.id() };
        let header = CURRENT.lines().position(|line| line == format!("[component.{id}]")).unwrap();
        for name in component.settings().map(|setting| setting.name) {
            let (number, line) = (header + 1, line(name));
            let error = format!(
                "spin.toml:{number}: `{id}` is not granted `{name}`, so it answers 503. Write {line} under [component.{id}.variables]."
            );
            expect(&edit(CURRENT, id, &line, ""), "", &[(Error, &error)]);
        }
    }
    for id in ["logout", "example-api"] {
        let storeless = edit(CURRENT, id, "key_value_stores = [\"default\"]", "");
        expect(&storeless, "", &[(Error, &format!("`{id}` is not granted the store"))]);
    }
    let undeclared = CURRENT.replace("logo = { default = \"\" }", "");
    expect(&undeclared, "", &[(Error, "`logo` is used, but not declared")]);
}

#[test]
fn a_setting_that_an_older_manifest_ignores_is_an_error_if_it_restricts() {
    for (id, setting, expected) in [
        ("issue-token", "session_idle_timeout=1h", Some(Error)),
        ("curfew-examiner", "oidc_recheck_grace=1h", Some(Error)),
        ("login-redirect", "device_binding=require", Some(Error)),
        ("issue-token", "device_binding=prefer", Some(Warning)),
        ("spa", "accent_color=0b6e4f", Some(Warning)),
        ("issue-token", "session_idle_timeout=", None),
        // It only validates this one, for /healthz.
        ("verify-token", "session_idle_timeout=1h", None),
    ] {
        let name = setting.split('=').next().unwrap();
        let words = format!(".env:2: `{name}` would be ignored. It does not reach `{id}`");
        let expected = expected.map(|severity| (severity, words.as_str()));
        expect(&edit(RELEASED, id, &line(name), ""), setting, expected.as_slice());
    }
    let older = (Advice, "older manifest");
    expect(BEFORE_RECHECKS, "oidc_max_age=1", &[(Warning, "does not declare it"), older]);
    let no_examiner = RELEASED.replace("component.curfew-examiner", "component.other");
    expect(&no_examiner, "session_idle_timeout=1h", &[(Error, "no `curfew-examiner`"), older]);
}

#[test]
fn a_line_with_another_value_than_the_setting_is_found() {
    let (ignored, differs) = ("would be ignored", (Advice, "not given the same"));
    for (id, setting, value, expected) in [
        ("issue-token", "required_role=a", "A", &[(Error, ignored), differs][..]),
        ("issue-token", "allowed_emails=@a.test", "", &[(Error, ignored), differs]),
        ("issue-token", "allowed_emails=@a.test", "{{ allowed_emails }},b@b.test", &[differs]),
        ("curfew-examiner", "session_idle_timeout=1h", "2h", &[(Error, ignored)]),
        ("curfew-examiner", "session_idle_timeout=1h", "1H", &[]),
        ("spa", "display_name=A", "B", &[(Warning, ignored)]),
        ("spa", "app_name=A", "B", &[]),
        ("example-api", "display_name=A", "B", &[]),
        ("verify-token", "required_role=a", "b", &[(Error, "does not enforce")]),
    ] {
        let name = setting.split('=').next().unwrap();
        expect(
            &edit(CURRENT, id, &line(name), &format!("{name} = \"{value}\"")),
            setting,
            expected,
        );
    }
}

#[test]
fn components_are_recognised_by_name_or_file_and_an_apps_own_are_not() {
    let lost = edit(CURRENT, "account", &line("trusted_proxies"), "");
    for id in ["curfew-account", "mine"] {
        let renamed = lost.replace("component.account", &format!("component.{id}"));
        expect(&renamed, "", &[(Error, &format!("`{id}` is not granted `trusted_proxies`"))]);
    }
    let guarded = CURRENT.replace("example-api.wasm", "account.wasm");
    expect(&guarded.replace("guard_role = \"\"", ""), "", &[]);
    expect(&format!("{CURRENT}[component.mine]\nsource = \"app/spa.wasm\""), "logo=a", &[]);
    let own = format!(
        "[component.mine]\nsource = \"app/account.wasm\"\nvariables.{}",
        line("public_url")
    );
    expect(&format!("{CURRENT}{own}"), "session_idle_timeout=1h", &[]);
}

#[test]
fn a_second_issue_token_hides_nothing_of_the_first() {
    let emptied = edit(RELEASED, "issue-token", &line("allowed_emails"), "allowed_emails = \"\"");
    let (_, section) = RELEASED.split_at(RELEASED.find("[component.issue-token]").unwrap());
    let second =
        section.split("[[trigger").next().unwrap().replace("issue-token", "curfew-issue-token");
    let lost = (Error, "does not reach `issue-token`");
    expect(&(emptied + &second), "allowed_emails=@a.test", &[lost]);
}

#[test]
fn a_role_that_the_guard_never_sees_is_found_on_curfews_own_component_too() {
    let trigger = "component = \"curfew-account\"";
    let guard = "dependencies.middleware = [{ component = \"curfew-guard\" }]";
    let guarded = RELEASED_ADD.replace(trigger, &format!("{trigger}\n{guard}"));
    let url = line("public_url");
    let with_role = edit(&guarded, "curfew-account", &url, &format!("{url}\nrole = \"admin\""));
    expect(
        &with_role,
        "",
        &[(Error, "never sees `role`"), (Advice, "does not call `curfew-examiner`")],
    );
}

#[test]
fn a_manifest_of_a_later_version_may_grant_less() {
    let later = CURRENT.replace("settings_version = \"", "settings_version = \"10");
    expect(&edit(&later, "logout", &line("local_users"), ""), "", &[]);
}

#[test]
fn a_caller_that_cannot_reach_a_private_component_gets_advice() {
    for (id, from, words) in [
        ("curfew-handoff", "examiner_component = \"curfew-examiner\"", "is never rechecked"),
        ("logout", "\"http://curfew-counter.spin.internal\"", "cannot call `curfew-counter`"),
        ("issue-token", "\"http://curfew-hasher.spin.internal\",", "cannot call `curfew-hasher`"),
    ] {
        expect(&edit(CURRENT, id, from, ""), "", &[(Advice, words)]);
    }
}

#[test]
fn rules_for_paths_must_be_readable_and_on_a_guarded_route() {
    for (line, words) in [
        ("guard_rules = \"/api/hello/a role=a\"", None),
        ("guard_rules = \"/a role=a\"", Some("on none of this component's routes")),
        ("guard_rules = \"/api/hello roles=a\"", Some("The setting `guard_rules`")),
        ("guard_rules = \"{{ logo }}\"", Some("comes out empty")),
        ("guard_paths = \"/api/hello role=a\"", Some("Write `guard_rules` under")),
    ] {
        expect(&format!("{CURRENT}{line}"), "", words.map(|words| (Error, words)).as_slice());
    }
}
