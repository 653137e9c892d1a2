//! Signing in with a password, and throttling those who guess.

use crate::{
    Code, Result,
    audit::{Action, Event, Trail},
    http::Caller,
    platform::{Clock, MINUTE, SECOND, Store},
    session::{Authenticated, Gate, Login},
    store::{Keys, Limit},
    subject::Subject,
};
use argon2::{Argon2, PasswordHasher, PasswordVerifier};

pub const MAX_PASSWORD_BYTES: usize = 1024;

// Names are hashed into a fixed number of buckets, known or not: so strangers cannot fill the store,
// and being throttled says nothing about who exists. The tight limit includes the address, so that
// a guesser does not lock out the owner.
const FROM_ONE_ADDRESS: Limit =
    Limit { name: "guess", allowed: 10, per: MINUTE, what: "failed sign-ins" };
const FROM_ONE_ADDRESS_BUCKETS: u32 = 512;
const FROM_ANYWHERE: Limit =
    Limit { name: "name", allowed: 50, per: MINUTE, what: "failed sign-ins" };
const FROM_ANYWHERE_BUCKETS: u32 = 128;
/// Each check holds megabytes until its instance ends, so a burst is turned away before it hashes.
const HASHING: Limit =
    Limit { name: "hash", allowed: 64, per: 2 * SECOND, what: "sign-ins at once" };

pub async fn check<P: Clock + Store>(
    gate: &Gate<'_, P>,
    username: &str,
    password: &str,
    caller: &Caller,
) -> Result<Authenticated> {
    if password.len() > MAX_PASSWORD_BYTES {
        return Err(Code::InvalidRequest.because("A password has at most 1,024 bytes."));
    }
    let keys = Keys::new(&gate.site.url);
    let subject = Subject::local(username);
    let name = subject.as_ref().map_or("", Subject::as_str);
    let near =
        gate.keyring.bucket(&format!("{} {name}", caller.network()), FROM_ONE_ADDRESS_BUCKETS);
    let limiters = [
        FROM_ONE_ADDRESS.on(gate.platform, keys, near),
        FROM_ANYWHERE.on(gate.platform, keys, gate.keyring.bucket(name, FROM_ANYWHERE_BUCKETS)),
    ];
    for limiter in &limiters {
        limiter.check().await?;
    }
    HASHING.on(gate.platform, keys, 0).count().await?;

    // An unknown name is checked against some real user's hash, so that it takes as long.
    let user = subject.as_ref().and_then(|subject| gate.users.get(subject));
    let stand_in = gate.keyring.bucket(name, gate.users.iter().len() as u32);
    let hash = user.or_else(|| gate.users.iter().nth(stand_in as usize)).map(|u| &u.password_hash);
    let matches = hash.is_some_and(|hash| {
        Argon2::default().verify_password(password.as_bytes(), hash.expose()).is_ok()
    });

    // Guesses sent together all pass the first check. Asking again keeps the answers from them.
    let Some(user) = user.filter(|_| matches) else {
        // An unknown name may be a password typed into the wrong field, so it is not recorded.
        let event = Event::new(Action::LoginFailed, user.map(|user| &user.subject), caller);
        Trail::new(gate.platform, keys)
            .record(event.detail(&Code::InvalidCredentials.name()))
            .await;
        for limiter in &limiters {
            limiter.count().await?;
        }
        return Err(Code::InvalidCredentials.because("The username or password is wrong."));
    };
    for limiter in &limiters {
        limiter.check().await?;
    }
    Ok(Authenticated {
        subject: user.subject.clone(),
        profile: user.profile.clone(),
        login: Login::Local { credential: user.credential() },
        hint: None,
    })
}

/// An Argon2id PHC string with OWASP's minimum: 19 MiB, two passes.
pub fn hash(password: &str, salt: [u8; 16]) -> Result<String> {
    let hash = Argon2::default().hash_password_with_salt(password.as_bytes(), &salt);
    Ok(hash.map_err(|_| Code::Internal.because("The password could not be hashed."))?.to_string())
}
