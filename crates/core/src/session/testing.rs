//! A session for the tests of pure functions.

use super::{LiveSession, Login, Record};
use crate::{
    platform::DAY,
    subject::{Caller, Profile, ProviderLogin, SessionId, Subject},
    testing::{Node, T},
};

impl LiveSession {
    /// The session of a provider's user with these roles, from `T` for a day.
    pub(crate) fn example(roles: &[&str]) -> Self {
        let roles = roles.iter().map(|role| (*role).to_owned()).collect();
        let login = ProviderLogin {
            profile: Profile { roles, ..Profile::default() },
            issuer: Some("https://idp.test".to_owned()),
            ..ProviderLogin::default()
        };
        let record = Record {
            id: SessionId::new(1, &Node::new()),
            signed_in_at: T,
            expires_at: T + DAY,
            caller: Caller::default(),
            login: Login::Oidc(login),
            has_recheck_state: true,
            is_bindable: false,
            first_proof: None,
        };
        let subject = Subject::provider("alice").unwrap();
        Self { subject, record, local_profile: Profile::default(), generation: 0 }
    }
}
