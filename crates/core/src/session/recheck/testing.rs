//! Rechecks on the tests' node, with a provider whose state is in the node's store.

use super::{ProviderAnswer, Recheck, RecheckRuntime, Rechecked};
use crate::{
    Code, Result,
    gate::Rechecker,
    platform::{Clock, Millis},
    session::LiveSession,
    settings::{Admission, ClientSettings, DeviceBinding, Lifetimes, ProviderSettings},
    subject::{Caller, ProviderLogin, Subject},
    testing::{Node, PROVIDER, group},
};
use futures::future::LocalBoxFuture;

pub struct RecheckSettings(
    Lifetimes,
    Admission,
    Option<ProviderSettings>,
    ClientSettings,
    DeviceBinding,
);

impl RecheckSettings {
    pub fn new(pairs: &[(&str, &str)]) -> Self {
        Self(group(pairs), group(pairs), group(pairs), group(pairs), group(pairs))
    }

    pub fn recheck(&self, session: LiveSession, is_use: bool) -> Recheck<'_> {
        let Self(lifetimes, admission, provider, client, binding) = self;
        let (provider, binding) = (provider.as_ref(), *binding);
        Recheck { lifetimes, admission, provider, client, binding, session, is_use, caller: None }
    }
}

impl Node {
    async fn recheck(&self, session: &LiveSession, is_use: bool) -> Result<Rechecked> {
        let settings = RecheckSettings::new(&self.settings.borrow());
        self.gate().sessions().recheck(settings.recheck(session.clone(), is_use)).await
    }
}

impl Rechecker for Node {
    async fn recheck_here(&self, session: &LiveSession, _: &Caller) -> Result<Rechecked> {
        self.recheck(session, true).await
    }

    async fn recheck_elsewhere(&self, session: &LiveSession, is_use: bool) -> Result<()> {
        self.recheck(session, is_use).await.map(drop)
    }
}

impl<'a> RecheckRuntime<'a> for Node {
    /// The provider rotates its token at each use, and takes a second use for theft.
    async fn call_provider(
        &self,
        _: &Subject,
        login: &ProviderLogin,
        sealed: &str,
    ) -> Result<ProviderAnswer> {
        self.sleep(self.provider_delay.get()).await;
        let answer = self.call(PROVIDER, |data| {
            let state = data.entry(PROVIDER.to_owned()).or_insert(b"0".into());
            if state == sealed.as_bytes() {
                *state = (sealed.parse::<u32>().unwrap() + 1).to_string().into();
            } else if state != b"down" {
                *state = b"ended".into();
            }
            Some(state.clone())
        });
        let answer = answer.await.map(|state| String::from_utf8(state.unwrap()).unwrap());
        let (sealed, login) = match answer.as_deref() {
            Ok("ended") => (None, Ok(None)),
            Ok("down") | Err(_) => (None, Err(Code::ProviderUnreachable.because("It is down."))),
            Ok(next) => (Some(next.to_owned()), Ok(Some(login.clone()))),
        };
        Ok(ProviderAnswer { sealed, login })
    }

    /// Work that takes too long by this node's clock still has its effects, but gives no answer.
    async fn hurry(
        &self,
        patience: Millis,
        work: LocalBoxFuture<'a, Result<Rechecked>>,
    ) -> Option<Result<Rechecked>> {
        let gives_up_at = self.now() + patience;
        Some(work.await).filter(|_| self.now() <= gives_up_at)
    }
}
