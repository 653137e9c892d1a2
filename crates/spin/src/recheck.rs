//! Runs a session's recheck: here, or in the examiner, the private component that has the client's secret.

use crate::{
    Spin, gate, hurry,
    private::{self, EXAMINER},
    settings,
};
use curfew_core::{
    Code, Error, Result, digest,
    gate::Rechecker,
    http::{Request, Response},
    oidc::{self, Client, Provider},
    platform::{Millis, SECOND},
    session::{LiveSession, ProviderAnswer, Recheck, RecheckRuntime, Rechecked},
    settings::ProviderSettings,
    subject::{Caller, ProviderLogin, SessionId, Subject},
};
use futures::future::LocalBoxFuture;
use serde::{Serialize, de::DeserializeOwned};

/// Much longer than a request waits: an answer that is given up may hold the only good refresh token.
const PROVIDER_PATIENCE: Millis = 15 * SECOND;

/// A refusal's code and description, on the way between two components.
type Refusal = Option<(Code, String)>;

pub async fn client(patience: Millis) -> Result<Client<'static, Spin>> {
    let (gate, provider) = (gate().await?, oidc::required(settings::get().await?)?);
    Ok(Client {
        provider: Provider::new(&Spin, &gate.site.url, provider, patience),
        settings: settings::get().await?,
        secret: settings::get().await?,
        keyring: gate.keyring,
    })
}

async fn recheck(session: LiveSession, is_use: bool, caller: Option<Caller>) -> Result<Rechecked> {
    let recheck = Recheck {
        lifetimes: settings::get().await?,
        admission: settings::get().await?,
        provider: settings::get::<Option<ProviderSettings>>().await?.as_ref(),
        client: settings::get().await?,
        binding: *settings::get().await?,
        session,
        is_use,
        caller,
    };
    gate().await?.sessions().recheck(recheck).await
}

impl RecheckRuntime<'static> for Spin {
    async fn call_provider(
        &self,
        subject: &Subject,
        login: &ProviderLogin,
        sealed: &str,
    ) -> Result<ProviderAnswer> {
        Ok(client(PROVIDER_PATIENCE).await?.recheck(subject, login, sealed).await)
    }

    async fn hurry(
        &self,
        patience: Millis,
        work: LocalBoxFuture<'static, Result<Rechecked>>,
    ) -> Option<Result<Rechecked>> {
        hurry(patience, work).await
    }
}

impl Rechecker for Spin {
    async fn recheck_here(&self, session: &LiveSession, caller: &Caller) -> Result<Rechecked> {
        recheck(session.clone(), true, Some(caller.clone())).await
    }

    async fn recheck_elsewhere(&self, session: &LiveSession, is_use: bool) -> Result<()> {
        if !EXAMINER.is_named().await? {
            return Ok(());
        }
        let arguments = [encode(&(session.subject(), session.id())), is_use.to_string()];
        let answer: Option<String> = EXAMINER.call(arguments).await?;
        match answer.and_then(|text| decode::<Refusal>(&text)) {
            Some(None) => Ok(()),
            Some(Some((code, description))) => Err(with_pause(code.because(description))),
            None => Err(with_pause(
                Code::RuntimeUnavailable
                    .because("The runtime could not recheck the session. Its log says why."),
            )),
        }
    }
}

/// The examiner's end of `recheck_elsewhere`.
pub async fn answer(request: &Request) -> Result<Response> {
    let (names, is_use): (String, bool) = private::arguments(request)?;
    let (subject, id): (Subject, SessionId) = decode(&names)
        .ok_or_else(|| Code::InvalidRequest.because("This call names no session."))?;
    let outcome = async {
        let gate = gate().await?;
        recheck(gate.sessions().find_named(&subject, &id, gate.users).await?, is_use, None).await
    };
    let refusal: Refusal = outcome.await.err().map(|error| (error.code, error.description));
    Ok(private::answer(encode(&refusal)))
}

fn with_pause(error: Error) -> Error {
    if error.is_refusal() { error } else { error.with_header("retry-after", "1") }
}

fn encode(value: &impl Serialize) -> String {
    digest::encode(&serde_json::to_vec(value).unwrap_or_default())
}

fn decode<T: DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_slice(&digest::decode(text)?).ok()
}
