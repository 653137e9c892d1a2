//! What our parsers must do with any input at all. The property tests and the fuzzers both call
//! these, and a broken promise is a panic. Each returns whether the input reached what the promise is
//! about, so that a test can tell that its inputs do.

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
use percent_encoding::percent_decode_str;
use url::Url;

fn site(public_url: &str) -> crate::Result<Site> {
    let mut variables = Variables::default();
    variables.set("public_url", public_url);
    Site::parse(&variables)
}

/// A browser that follows the result stays on our origin.
pub fn return_path(text: &str) -> bool {
    let is_kept = ["https://app.test", "https://app.test/base"].map(|public_url| {
        let path = ReturnTo::parse(&site(public_url).unwrap().url, Some(text));
        let page = Url::parse(public_url).unwrap();
        assert_eq!(page.join(path.as_str()).unwrap().origin(), page.origin());
        assert!(
            path.as_str().len() <= 2048
                && path.as_str().bytes().all(|byte| byte.is_ascii_graphic())
        );
        path.as_str() == text
    });
    is_kept.contains(&true)
}

/// Every refusal names a setting, and an accepted URL is safe in a key and already in its final form.
pub fn setting(text: &str) -> bool {
    let names: Vec<_> = curfew_schema::settings().map(|setting| setting.name).collect();
    let mut variables = Variables::default();
    names.iter().for_each(|name| variables.set(*name, text));
    assert!(
        settings::problems(&variables)
            .iter()
            .all(|problem| names.contains(&settings::named_in(problem)))
    );
    let Ok(url) = PublicUrl::parse(&variables) else { return false };
    assert_eq!(site(url.as_str()).unwrap().url, url);
    assert!(!url.as_str().contains(['|', '"', '<', ';', ' ']));
    true
}

/// Nothing in a `Cookie` header hides one of ours that follows it, or gets into a `Set-Cookie`.
pub fn cookie_header(text: &str) -> bool {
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
    cookies.attempts().next().is_some()
}

/// A store key leads back to its own subject, and so belongs to no other.
pub fn store_key(text: &str) -> bool {
    let site = site("https://app.test").unwrap();
    let keys = Keys::new(&site.url);
    for subject in
        [Subject::local(text), Subject::provider(text), Subject::parse(text)].into_iter().flatten()
    {
        assert_eq!(keys.owner(&keys.in_slot(&subject, "session|", 7)).as_ref(), Some(&subject));
        assert_eq!(keys.revoked_before(&subject).matches('|').count(), 2);
    }
    assert!(Subject::local(text).is_none_or(|subject| !subject.as_str().starts_with("user:oidc:")));
    Subject::parse(text).is_some()
}

/// A key set that was read once reads the same from the store.
pub fn key_set(text: &str) -> bool {
    let answer = Answer { status: 200, location: None, body: text.into() };
    let Ok(keys) = KeySet::parse(&answer) else { return false };
    let stored: KeySet = serde_json::from_str(&serde_json::to_string(&keys).unwrap()).unwrap();
    assert_eq!(stored.algorithms(), keys.algorithms());
    !keys.algorithms().is_empty()
}

/// Nothing that was not signed is a proof. The text is tried as it is, and as a header and claims on
/// two lines with a made-up signature.
pub fn device_proof(text: &str) -> bool {
    assert!(session_named(text).is_none_or(|(subject, _)| subject.as_str().starts_with("user:")));
    let parts: Vec<String> = text.split('\n').map(|part| digest::encode(part.as_bytes())).collect();
    let proofs = [text.to_owned(), format!("{}.{}", parts.join("."), digest::encode(&[1; 64]))];
    let refusals = proofs.map(|proof| Proof::verify(&proof, "dpop+jwt", None).err().unwrap());
    refusals.iter().any(|refusal| refusal.description.contains("is not signed with"))
}

/// A path that the guard leaves open is below the open one, however an app reads it.
pub fn open_path(text: &str) -> bool {
    _ = PathRules::parse(text);
    let is_open = PathRules::parse("/open/... open").unwrap().judge("", text).0 == Access::Open;
    assert!(!is_open || readings(text).iter().all(|path| is_at_or_below(path, "open")));
    is_open
}

/// A path that some app reads as a restricted one needs its role, although all else is open.
pub fn restricted_path(text: &str) -> bool {
    let rules = PathRules::parse("/... open; /admin role=admin").unwrap();
    let (access, roles) = rules.judge("", text);
    let is_restricted = readings(text).iter().any(|path| is_at_or_below(path, "admin"));
    assert!(!is_restricted || (access, roles.len()) == (Access::SignedIn, 1));
    is_restricted
}

/// The segments that apps may find in a path. They decode it up to twice, and some also drop what
/// follows a `;`, take `\` for `/`, ignore letter case, or trim dots and spaces as Windows does.
fn readings(path: &str) -> Vec<Vec<String>> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let read = |text: String| {
        let mut segments = Vec::new();
        for segment in text.split(['?', '#']).next().unwrap().split(['/', '\\']) {
            match segment.split(';').next().unwrap().trim_end_matches(' ') {
                "" | "." => {}
                ".." => drop(segments.pop()),
                name => segments.push(name.trim_end_matches(['.', ' ']).to_lowercase()),
            }
        }
        segments
    };
    [path.to_owned(), decode(path), decode(&decode(path))].map(read).into()
}

fn is_at_or_below(segments: &[String], root: &str) -> bool {
    segments.first().is_some_and(|first| first == root)
}
