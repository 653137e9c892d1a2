//! Seeded property tests: each invariant, on texts joined from the pieces that trouble its parser.

use crate::invariants;

fn holds(invariant: fn(&str), frame: &str, pieces: &str) {
    let odd =
        ["", " ", "\t", "\n", "\r", "\0", "é", "İ", "\u{feff}", "\u{2028}", "🌙", "%", "\"", "\\"];
    let pieces: Vec<&str> = pieces.split(' ').collect();
    let mut random = fastrand::Rng::with_seed(2026);
    for _ in 0..20_000 {
        let mut text = String::new();
        for _ in 0..random.usize(..10) {
            let from = if random.u8(..5) == 0 { &odd[..] } else { &pieces };
            text += from[random.usize(..from.len())];
        }
        for text in [frame.replace('_', &text), text] {
            assert!(std::panic::catch_unwind(|| invariant(&text)).is_ok(), "on {text:?}");
        }
    }
}

#[test]
fn return_paths() {
    holds(
        invariants::return_path,
        "/_",
        "/ // \\ . .. %2e %2f %5c @ : ? # base other.test https: https://app.test",
    );
}

#[test]
fn settings() {
    holds(
        invariants::setting,
        "https://_",
        "/ . .. : @ [ ] ::1 localhost A 0 99999999999 d , | %7C ? # {{ xn-- [{ }]",
    );
}

#[test]
fn cookies() {
    holds(
        invariants::cookie_header,
        "cameleer-attempt-_=x",
        "; = , cameleer- attempt- a Path=/ %0a",
    );
}

#[test]
fn store_keys() {
    holds(
        invariants::store_key,
        "user:_",
        "| %7C %25 : user: oidc: oidc a A session token_revoked_before 7",
    );
}

#[test]
fn key_sets() {
    let members = r#","kty":"EC" ,"kty":"RSA" ,"kty":"OKP" ,"crv":"P-384" ,"crv":"Ed25519" ,"x":"AA==" ,"n":"AAAB" ,"e":"" ,"alg":null ,"alg":"ES384" ,"use":1 ,"key-ops":[] },{"kid":"b""#;
    holds(invariants::key_set, r#"{"keys":[{"kid":"a"_}]}"#, members);
}

#[test]
fn device_proofs() {
    let members =
        r#","jwk":{"kty":"EC","crv":"P-256","x":"","y":""} ,"jwk":[] ,"crit":1 ,"alg":"none" . }"#;
    holds(
        invariants::device_proof,
        "{\"typ\":\"dpop+jwt\",\"alg\":\"ES256\"_}\n{\"jti\":\"a\"}",
        members,
    );
}

#[test]
fn open_paths() {
    holds(invariants::open_path, "/open_", "/ / // \\ . .. %2e %2f %5c %25 ; ? # a open");
}
