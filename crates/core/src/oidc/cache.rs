//! The provider's documents, kept in the store so that all nodes share one copy, and fetched on a
//! budget so that nobody can make us hammer the provider.

use super::{Discovery, KeySet, MAX_REDIRECTS, Provider, quoted, redirect_within};
use crate::{
    Code, Error, Result,
    platform::{Answer, Call, Clock, DAY, Millis, Outbound, SECOND, Store},
    store::{self, Limit},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use url::Url;

/// While the provider fails, a copy this old is still used.
pub(super) const STALE_LIMIT: Millis = DAY;
const POLL: Millis = 100;

/// Whose rate limit a fetch counts against.
#[derive(Clone, Copy)]
pub(super) enum Budget {
    /// Anyone at all.
    Anonymous,
    /// A refresh, which only wants to notice a key being dropped.
    Watch,
    /// Someone for whom the provider has just issued an ID token.
    SignIn,
    /// A notice that may be real, and that nothing but a fetch of its own can prove forged.
    Notice,
}

const ANONYMOUS: Limit =
    Limit { name: "fetch", allowed: 2, per: 5 * SECOND, what: "calls to the provider" };
const WATCHERS: Limit =
    Limit { name: "watch", allowed: 3, per: 30 * SECOND, what: "calls to the provider" };
const NOTICES: Limit =
    Limit { name: "notice-fetch", allowed: 1, per: SECOND, what: "calls to the provider" };

#[derive(Clone, Copy)]
pub(super) struct Document {
    name: &'static str,
    bucket: u32,
}

pub(super) const DISCOVERY: Document = Document { name: "discovery", bucket: 0 };
pub(super) const KEYS: Document = Document { name: "keys", bucket: 1 };

#[derive(Serialize, Deserialize)]
struct Fetched<T> {
    url: Url,
    at: Millis,
    value: T,
}

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    pub(super) async fn discovery(&self, max_age: Millis, budget: Budget) -> Result<Discovery> {
        let parse = |answer: &Answer| {
            let found = Discovery::parse(self.settings, answer);
            found.inspect(|found| found.unusable.iter().for_each(Error::log))
        };
        self.document(DISCOVERY, &self.settings.discovery_url, max_age, budget, parse).await
    }

    pub(super) async fn key_set(
        &self,
        discovery: &Discovery,
        max_age: Millis,
        budget: Budget,
    ) -> Result<KeySet> {
        self.document(KEYS, &discovery.jwks_uri, max_age, budget, KeySet::parse).await
    }

    /// The stored copy, however old. Never calls the provider.
    pub(super) async fn stored<T: DeserializeOwned>(
        &self,
        document: Document,
        url: &Url,
    ) -> Result<Option<T>> {
        self.copy(document.name, url, Millis::MAX).await
    }

    async fn copy<T: DeserializeOwned>(
        &self,
        name: &str,
        url: &Url,
        max_age: Millis,
    ) -> Result<Option<T>> {
        let copy: Option<Fetched<T>> =
            store::read(self.platform, &self.keys().provider(name)).await?;
        let fresh = |copy: &Fetched<T>| self.platform.now().abs_diff(copy.at) < max_age;
        Ok(copy.filter(|copy| copy.url == *url && fresh(copy)).map(|copy| copy.value))
    }

    async fn keep(&self, name: &str, url: &Url, value: &impl Serialize) -> Result<()> {
        let copy = Fetched { url: url.clone(), at: self.platform.now(), value };
        store::write(self.platform, &self.keys().provider(name), &copy).await
    }

    async fn document<T: Serialize + DeserializeOwned>(
        &self,
        document: Document,
        url: &Url,
        max_age: Millis,
        budget: Budget,
        parse: impl Fn(&Answer) -> Result<T>,
    ) -> Result<T> {
        if let Some(value) = self.copy(document.name, url, max_age).await? {
            return Ok(value);
        }
        let limit = match budget {
            Budget::Anonymous => Some(&ANONYMOUS),
            Budget::Watch => Some(&WATCHERS),
            Budget::Notice => Some(&NOTICES),
            Budget::SignIn => None,
        };
        if let Some(limit) = limit {
            match limit.on(self.platform, self.keys(), document.bucket).count().await {
                Err(error) if error.is_refusal() && !matches!(budget, Budget::Notice) => {
                    return self.wait_for_others(document, url).await;
                }
                outcome => outcome?,
            }
        }
        match self.fetch(url, parse).await {
            Ok(value) => self.keep(document.name, url, &value).await.map(|()| value),
            Err(error) => {
                self.keep(&failure(document), url, &(error.code, &error.description)).await?;
                // Whoever needs the very latest has already tried the stored copy.
                let stale =
                    self.copy(document.name, url, STALE_LIMIT).await?.filter(|_| max_age > 0);
                stale.inspect(|_| error.log()).ok_or(error)
            }
        }
    }

    async fn fetch<T>(&self, url: &Url, parse: impl Fn(&Answer) -> Result<T>) -> Result<T> {
        let get = |url: &Url| self.send(Call { url: url.clone(), authorization: None, form: None });
        let (mut place, mut answer) = (url.clone(), get(url).await?);
        for _ in 0..MAX_REDIRECTS {
            let Some(target) = redirect_within(&place, &answer) else { break };
            (answer, place) = (get(&target).await?, target);
        }
        parse(&answer).map_err(|error| {
            if place == *url {
                return error;
            }
            let target = quoted(place.path());
            error.code.because(format!("{error} That is after it redirects to {target}."))
        })
    }

    /// The budget is spent, so another request has just fetched, failed, or is about to.
    async fn wait_for_others<T: DeserializeOwned>(
        &self,
        document: Document,
        url: &Url,
    ) -> Result<T> {
        loop {
            if let Some(value) = self.copy(document.name, url, STALE_LIMIT).await? {
                return Ok(value);
            }
            let failed: Option<(Code, String)> =
                self.copy(&failure(document), url, ANONYMOUS.per).await?;
            if let Some((code, description)) = failed {
                return Err(code.because(description));
            }
            if self.platform.now() >= self.deadline {
                return Err(
                    Code::ProviderUnreachable.because(format!("{url} did not answer in time."))
                );
            }
            self.platform.sleep(POLL).await;
        }
    }
}

fn failure(document: Document) -> String {
    format!("{}-failure", document.name)
}
