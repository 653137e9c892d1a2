//! What our parsers must do with any input at all. The property tests and the fuzzers both call
//! these, and a broken promise is a panic.

#![allow(clippy::unwrap_used)]

use crate::{
    digest,
    http::{
        Cookies, Request, ReturnTo,
        cookies::{Name, without_ours},
        session_named,
    },
    oidc::KeySet,
    platform::Answer,
    proof::Proof,
    settings::{self, Access, FromVariables, PathRules, PublicUrl, Site, Variables},
    store::Keys,
    subject::Subject,
};
use url::Url;

fn site(public_url: &str) -> crate::Result<Site> {
    let mut variables = Variables::default();
    variables.set("public_url", public_url);
    Site::parse(&variables)
}

/// A browser that follows the result stays on our origin.
pub fn return_path(text: &str) {
    for public_url in ["https://app.test", "https://app.test/base"] {
        let path = ReturnTo::parse(&site(public_url).unwrap().url, Some(text));
        let page = Url::parse(public_url).unwrap();
        assert_eq!(page.join(path.as_str()).unwrap().origin(), page.origin());
        assert!(
            path.as_str().len() <= 2048
                && path.as_str().bytes().all(|byte| byte.is_ascii_graphic())
        );
    }
}

/// Every refusal names a setting, and an accepted URL is safe in a key and already in its final form.
pub fn setting(text: &str) {
    let names: Vec<_> = curfew_schema::settings().map(|setting| setting.name).collect();
    let mut variables = Variables::default();
    names.iter().for_each(|name| variables.set(*name, text));
    assert!(
        settings::problems(&variables)
            .iter()
            .all(|problem| names.contains(&settings::named_in(problem)))
    );
    if let Ok(url) = PublicUrl::parse(&variables) {
        assert_eq!(site(url.as_str()).unwrap().url, url);
        assert!(!url.as_str().contains(['|', '"', '<', ';', ' ']));
    }
}

/// Nothing in a `Cookie` header hides one of ours that follows it, or gets into a `Set-Cookie`.
pub fn cookie_header(text: &str) {
    let site = site("https://app.test").unwrap();
    let headers = vec![text.replace("access", ""), "cameleer-access=ours".to_owned()];
    let cookies =
        Cookies::read(&site, &Request::new(|| "GET", "/".to_owned(), move |_| headers.clone()));
    assert!(cookies.get(Name::Access).any(|value| value == "ours"));
    let passed_on = without_ours(&site, &[text, "cameleer-access=ours"].join(";"));
    let left = Cookies::read(
        &site,
        &Request::new(|| "GET", "/".to_owned(), move |_| vec![passed_on.clone()]),
    );
    assert!(!left.has(Name::Access) && left.attempts().next().is_none());
    for header in cookies.clear(cookies.attempts().map(|(name, _)| name)) {
        assert!(
            header.is_ascii()
                && !header.contains(char::is_control)
                && header.matches(';').count() == 5
        );
    }
}

/// A store key leads back to its own subject, and so belongs to no other.
pub fn store_key(text: &str) {
    let site = site("https://app.test").unwrap();
    let keys = Keys::new(&site.url);
    for subject in
        [Subject::local(text), Subject::provider(text), Subject::parse(text)].into_iter().flatten()
    {
        assert_eq!(keys.owner(&keys.in_slot(&subject, "session", 7)).as_ref(), Some(&subject));
        assert_eq!(keys.revoked_before(&subject).matches('|').count(), 2);
    }
    assert!(Subject::local(text).is_none_or(|subject| !subject.as_str().starts_with("user:oidc:")));
}

/// A key set that was read once reads the same from the store.
pub fn key_set(text: &str) {
    if let Ok(keys) = KeySet::parse(&Answer { status: 200, location: None, body: text.into() }) {
        let stored: KeySet = serde_json::from_str(&serde_json::to_string(&keys).unwrap()).unwrap();
        assert_eq!(stored.algorithms(), keys.algorithms());
    }
}

/// Nothing that was not signed is a proof: not as it is, and not as a header and claims between lines.
pub fn device_proof(text: &str) {
    let parts: Vec<String> = text.split('\n').map(|part| digest::encode(part.as_bytes())).collect();
    for proof in [text.to_owned(), format!("{}.{}", parts.join("."), digest::encode(&[1; 64]))] {
        assert!(Proof::verify(&proof, "dpop+jwt", None).is_err());
    }
    assert!(session_named(text).is_none_or(|(subject, _)| subject.as_str().starts_with("user:")));
}

/// A path that the guard leaves open is below the open one, as a URL parser reads it too.
pub fn open_path(text: &str) {
    _ = PathRules::parse(text);
    if PathRules::parse("/open/... open").unwrap().judge("", text).0 == Access::Open {
        let read = Url::parse("https://app.test").unwrap().join(text).unwrap();
        assert!(
            read.as_str() == "https://app.test/open"
                || read.as_str().starts_with("https://app.test/open/")
        );
    }
}
