//! Seeded property tests: each invariant, on texts joined from the pieces that trouble its parser.

use crate::invariants;
use std::collections::BTreeSet;

/// How many different texts must reach what an invariant is about.
const LEAST_REACHED: usize = 100;

fn holds(invariant: fn(&str) -> bool, frame: &str, pieces: &str) {
    let odd =
        ["", " ", "\t", "\n", "\r", "\0", "é", "İ", "\u{feff}", "\u{2028}", "🌙", "%", "\"", "\\"];
    let pieces: Vec<&str> = pieces.split(' ').collect();
    let mut random = fastrand::Rng::with_seed(2026);
    let mut texts = BTreeSet::new();
    for _ in 0..20_000 {
        let mut text = String::new();
        for _ in 0..random.usize(..10) {
            let from = if random.u8(..5) == 0 { &odd[..] } else { &pieces };
            text += from[random.usize(..from.len())];
        }
        texts.extend([frame.replace("{_}", &text), text]);
    }
    let run = |text: &&String| {
        std::panic::catch_unwind(|| invariant(text)).unwrap_or_else(|_| panic!("on {text:?}"))
    };
    let reached = texts.iter().filter(run).count();
    assert!(reached >= LEAST_REACHED, "only {reached} texts reached the invariant");
}

#[test]
fn return_paths() {
    holds(
        invariants::return_path,
        "/{_}",
        "/ // \\ . .. %2e %2f %5c @ : ? # base other.test https: https://app.test",
    );
}

#[test]
fn settings() {
    holds(
        invariants::setting,
        "https://{_}",
        "/ . .. : @ [ ] ::1 localhost A 0 99999999999 d , | %7C ? # {{ xn-- [{ }]",
    );
}

#[test]
fn cookies() {
    holds(
        invariants::cookie_header,
        "cameleer-attempt-{_}=x",
        "; = , cameleer- attempt- a Path=/ %0a",
    );
}

#[test]
fn store_keys() {
    holds(
        invariants::store_key,
        "user:{_}",
        "| %7C %25 : user: oidc: oidc a A session token_revoked_before 7",
    );
}

#[test]
fn key_sets() {
    let members = r#","kty":"EC" ,"kty":"RSA" ,"kty":"OKP" ,"crv":"P-384" ,"crv":"Ed25519" ,"x":"AA==" ,"n":"AAAB" ,"e":"" ,"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo" ,"alg":null ,"alg":"ES384" ,"use":1 ,"key-ops":[] },{"kid":"b""#;
    holds(invariants::key_set, r#"{"keys":[{"kid":"a"{_}}]}"#, members);
}

#[test]
fn device_proofs() {
    // The generator of P-256, which is a valid public key.
    let key = r#""jwk":{"kty":"EC","crv":"P-256","x":"axfR8uEsQkf4vOblY6RA8ncDfYEt6zOg9KE5RdiYwpY","y":"T-NC4v4af5uO5-tKfA-eFivOM1drMV7Oy7ZAaDe_UfU"}"#;
    let frame = [r#"{"typ":"dpop+jwt","alg":"ES256","#, key, "{_}}\n", r#"{"jti":"a"}"#].concat();
    let members = r#","kid":"a" ,"x5c":[] ,"cty":null ,"jwk":[] ,"crit":1 ,"alg":"none" . }"#;
    holds(invariants::device_proof, &frame, members);
}

#[test]
fn open_paths() {
    holds(invariants::open_path, "/open/{_}", "/ / // \\ . .. %2e %2f %5c %25 ; ? # a b.css open");
}

#[test]
fn restricted_paths() {
    let pieces = "/ / // \\ . .. %2e %2f %5c %25 %20 ; ? # a admin admin ADMIN %61dmin %2561dmin";
    holds(invariants::restricted_path, "/{_}", pieces);
}
