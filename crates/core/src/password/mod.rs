//! Signing in with a password.

mod memory;
mod throttle;

use crate::{
    Code, Result,
    audit::{Action, Event, Trail},
    platform::{Clock, Hasher, Millis, Random, SECOND, Store},
    session::{Authenticated, Login},
    settings::LocalUsers,
    store::Keys,
    subject::{Caller, Subject},
    token::Keyring,
};
use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use throttle::Throttle;

pub const MAX_PASSWORD_BYTES: usize = 1024;

/// About how many KiB Argon2 passes over in a millisecond.
const HASH_SPEED: Millis = 600;

pub struct Passwords<'a, P> {
    pub(crate) platform: &'a P,
    pub(crate) keys: Keys<'a>,
    pub(crate) keyring: &'a Keyring,
    pub(crate) users: &'a LocalUsers,
}

impl<P: Clock + Hasher + Random + Store> Passwords<'_, P> {
    pub async fn check(
        &self,
        username: &str,
        password: &str,
        caller: &Caller,
    ) -> Result<Authenticated> {
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(Code::InvalidRequest.because("A password has at most 1,024 bytes."));
        }
        let wrong = || Code::InvalidCredentials.because("The username or password is wrong.");
        let subject = Subject::local(username);
        let name = subject.as_ref().map_or("", Subject::as_str);
        let user = subject.as_ref().and_then(|subject| self.users.get(subject));
        // An unknown name is checked against some real user's hash, so that it takes as long.
        let stand_in = self
            .users
            .iter()
            .nth(self.keyring.bucket(name, self.users.iter().len() as u32) as usize);
        let checked = user.or(stand_in).ok_or_else(wrong)?;

        let throttle = Throttle::new(self, name, user.is_some(), caller);
        if let Err(refusal) = throttle.check().await {
            self.platform
                .sleep((u64::from(checked.hash_kib * checked.hash_passes) / HASH_SPEED).min(SECOND))
                .await;
            return Err(refusal);
        }
        let hashing = self.platform.matches(checked.password_hash.expose(), password);
        let matches =
            memory::with_room(self.platform, self.keys, checked.hash_kib, hashing).await?;

        // Guesses sent together all pass the first check. This second check withholds their results.
        let Some(user) = user.filter(|_| matches) else {
            // An unknown name may be a password typed into the wrong field, so it is not recorded.
            let event = Event::new(Action::LoginFailed, user.map(|user| &user.subject), caller);
            Trail::new(self.platform, self.keys).record(event.detail(&wrong().code.name())).await;
            return throttle.count_failure().await.and(Err(wrong()));
        };
        throttle.check().await?;
        Ok(Authenticated {
            subject: user.subject.clone(),
            local_profile: user.profile.clone(),
            login: Login::Local { credential: user.credential().to_owned() },
            hint: None,
            sealed: None,
        })
    }
}

pub fn matches(hash: &str, password: &[u8]) -> bool {
    Argon2::default().verify_password(password, hash).is_ok()
}

/// An Argon2id PHC string with OWASP's minimum: 19 MiB, two passes.
pub fn hash(password: &str, salt: [u8; 16]) -> Result<String> {
    let hash = Argon2::default().hash_password_with_salt(password.as_bytes(), &salt);
    Ok(hash.map_err(|_| Code::Internal.because("The password could not be hashed."))?.to_string())
}
