//! A node with a clock that tests set, on a store that they can step through and make fail.

use crate::{
    Code, Result,
    gate::{Gate, Posted},
    http::Request,
    platform::{Clock, Millis, Random, Store},
    session::{Authenticated, Bind, DeviceKey, Login, Scope, SignedIn, Tokens},
    settings::{FromVariables, LocalUsers, Site, Variables},
    subject::{Caller, Profile, ProviderLogin, Subject},
    token::{Keyring, SignedToken},
};
use futures::executor::block_on;
use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
    sync::LazyLock,
    task::Poll,
};

pub const T: Millis = 1_800_000_000_000;

pub fn variables(pairs: &[(&str, &str)]) -> Variables {
    let mut variables = Variables::default();
    variables.set("public_url", "https://app.test");
    variables.set("token_secrets", "0123456789abcdef0123456789abcdef");
    pairs.iter().for_each(|(name, value)| variables.set(*name, *value));
    variables
}

pub fn group<G: FromVariables>(pairs: &[(&str, &str)]) -> G {
    G::parse(&variables(pairs)).unwrap()
}

pub fn request(method: &'static str, headers: &[(&str, &str)]) -> Request {
    let headers: Vec<_> = headers.iter().map(|(n, v)| (n.to_string(), v.to_string())).collect();
    let lookup = move |name: &str| {
        headers.iter().filter(|(n, _)| n == name).map(|(_, v)| v.clone()).collect()
    };
    Request::new(move || method, "/".to_owned(), lookup)
}

static SETTINGS: LazyLock<(Site, Keyring, LocalUsers)> =
    LazyLock::new(|| (group(&[]), group(&[]), group(&[])));

pub const UNORDERED: [&str; 3] = ["|audit|", "|card", "|name|"];

pub type Data = BTreeMap<String, Vec<u8>>;

/// Holds the one refresh token that the provider takes, which is the number of times it was called.
/// Or it holds `down` or `ended`.
pub const PROVIDER: &str = "the provider";

pub struct Node {
    pub data: Rc<RefCell<Data>>,
    pub time: Cell<Millis>,
    /// With `Some`, each store call waits for one of these.
    pub permits: Cell<Option<u32>>,
    /// With `Some`, the store fails once this many calls have been made.
    pub fail_after: Cell<Option<usize>>,
    /// What each call has returned. A request's future is settled by it.
    pub seen: RefCell<Vec<Option<Vec<u8>>>>,
    /// How many calls have been made.
    pub calls: Cell<usize>,
    /// Whether the provider gives a refresh token. Its own state is in `data`, under `PROVIDER`.
    pub is_linked: Cell<bool>,
    /// How long the provider takes to answer.
    pub provider_delay: Cell<Millis>,
    pub is_bindable: Cell<bool>,
    pub settings: RefCell<Vec<(&'static str, &'static str)>>,
    random: RefCell<fastrand::Rng>,
}

impl Node {
    pub fn new() -> Self {
        Self::on(Rc::default(), T, 0)
    }

    pub fn on(data: Rc<RefCell<Data>>, time: Millis, seed: u64) -> Self {
        let (permits, fail_after, seen, calls, is_linked, is_bindable) = Default::default();
        Self {
            data,
            time: time.into(),
            permits,
            fail_after,
            seen,
            calls,
            is_linked,
            provider_delay: Cell::new(0),
            is_bindable,
            settings: vec![("oidc_issuer", "https://idp.test"), ("oidc_client_id", "c")].into(),
            random: fastrand::Rng::with_seed(seed).into(),
        }
    }

    pub fn gate(&self) -> Gate<'_, Self> {
        Gate { platform: self, site: &SETTINGS.0, keyring: &SETTINGS.1, users: &SETTINGS.2 }
    }

    pub async fn sign_in(&self, sub: &str) -> Result<Tokens> {
        self.sign_in_with_sid(sub, None).await
    }

    pub async fn sign_in_with_sid(&self, sub: &str, sid: Option<&str>) -> Result<Tokens> {
        let profile =
            Profile { username: sub.to_owned(), name: None, email: None, roles: Vec::new() };
        let (sid, issued_at) = (sid.map(str::to_owned), self.now() / 1000 * 1000);
        let login = Login::Oidc(ProviderLogin { profile, sid, issued_at, ..Default::default() });
        let bind = if self.is_bindable.get() { Bind::Later } else { Bind::Never };
        let user = Authenticated {
            subject: Subject::provider(sub).unwrap(),
            local_profile: Profile::default(),
            login,
            hint: None,
            sealed: self.is_linked.get().then(|| "0".to_owned()),
        };
        self.issue(
            &self.gate().sessions().start(user, &Caller::default(), &self.group(), bind).await?,
        )
    }

    pub async fn refresh(&self, tokens: &Tokens) -> Result<Tokens> {
        self.refresh_with_key(tokens, "").await
    }

    pub async fn refresh_with_key(&self, tokens: &Tokens, key: &str) -> Result<Tokens> {
        let request = request("POST", &[("idempotency-key", key)]);
        self.issue(&self.gate().refresh(&request, Some(&tokens.refresh), &Caller::default()).await?)
    }

    /// As someone who only browses, and whose access token has ended.
    pub async fn visit(&self, tokens: &Tokens) -> Result<()> {
        let cookie = format!("cameleer-refresh={}", tokens.refresh);
        let site = group(&[("session_mode", "cookie")]);
        let gate = Gate { site: &site, ..self.gate() };
        gate.authenticate_visitor(&request("GET", &[("cookie", &cookie)]), None).await.map(drop)
    }

    pub async fn watch(&self, tokens: &Tokens) -> Result<()> {
        let token = SignedToken::verify(&SETTINGS.1, &SETTINGS.0.url, &tokens.logout)?;
        self.gate().watch(&token.subject, &token.session_id, true).await
    }

    /// Whether `key` has become the session's.
    pub async fn bind(&self, tokens: &Tokens, key: &str) -> Result<bool> {
        let (_, session) = self.gate().check_access_token(&tokens.access).await?;
        self.gate().sessions().bind(&session, DeviceKey(key.to_owned())).await
    }

    pub fn provider_state(&self) -> String {
        String::from_utf8(self.data.borrow().get(PROVIDER).cloned().unwrap_or(b"0".into())).unwrap()
    }

    fn group<G: FromVariables>(&self) -> G {
        group(&self.settings.borrow())
    }

    /// Whether there was a session to end.
    pub async fn sign_out(&self, tokens: &Tokens, scope: Scope) -> Result<bool> {
        let request = request("POST", &[("authorization", &format!("Bearer {}", tokens.access))]);
        let session = self.gate().session_to_end(&request, Posted::default()).await?.session;
        let Some(session) = session else { return Ok(false) };
        self.gate().sessions().sign_out(&session, scope, &Caller::default()).await.map(|()| true)
    }

    pub fn accepts(&self, tokens: &Tokens) -> bool {
        let observer = Self::on(self.data.clone(), self.now(), 0);
        block_on(observer.gate().check_access_token(&tokens.access)).is_ok()
    }

    /// The keys that hold `part`.
    pub fn keys(&self, part: &str) -> Vec<String> {
        self.data.borrow().keys().filter(|key| key.contains(part)).cloned().collect()
    }

    fn issue(&self, signed_in: &SignedIn) -> Result<Tokens> {
        Tokens::issue(self, &SETTINGS.1, &SETTINGS.0.url, &self.group(), signed_in)
    }

    pub async fn call(
        &self,
        key: &str,
        work: impl FnOnce(&mut Data) -> Option<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>> {
        self.calls.update(|calls| calls + 1);
        // No stepped test reads these keys or fills these slots, so their order cannot matter.
        let slot = key.rsplit_once("|session|").and_then(|(_, slot)| slot.parse::<u32>().ok());
        if UNORDERED.iter().any(|part| key.contains(part))
            || slot.is_some_and(|slot| !(1..=4).contains(&slot))
        {
            return Ok(work(&mut self.data.borrow_mut()));
        }
        std::future::poll_fn(|context| match self.permits.get() {
            Some(0) => {
                context.waker().wake_by_ref();
                Poll::Pending
            }
            permits => {
                self.permits.set(permits.map(|left| left - 1));
                Poll::Ready(())
            }
        })
        .await;
        if self.fail_after.get().is_some_and(|limit| self.seen.borrow().len() >= limit) {
            return Err(Code::StoreUnavailable.because("The test has stopped the store."));
        }
        let result = work(&mut self.data.borrow_mut());
        self.seen.borrow_mut().push(result.clone());
        Ok(result)
    }
}

impl Clock for Node {
    fn now(&self) -> Millis {
        self.time.get()
    }

    async fn sleep(&self, length: Millis) {
        self.time.set(self.now() + length);
    }
}

impl Random for Node {
    fn random<const N: usize>(&self) -> [u8; N] {
        std::array::from_fn(|_| self.random.borrow_mut().u8(..))
    }
}

impl Store for Node {
    async fn get_many(&self, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>> {
        let mut values = Vec::new();
        for key in keys {
            values.push(self.call(key, |data| data.get(key).cloned()).await?);
        }
        Ok(values)
    }

    async fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        self.call(key, |data| data.insert(key.to_owned(), value.to_vec()).and(None)).await.map(drop)
    }

    async fn delete(&self, key: &str) -> Result<()> {
        self.call(key, |data| data.remove(key).and(None)).await.map(drop)
    }

    async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        let number =
            |bytes: Option<Vec<u8>>| bytes.map_or(0, |b| i64::from_le_bytes(b.try_into().unwrap()));
        let add = |data: &mut Data| {
            let sum = (number(data.get(key).cloned()) + delta).to_le_bytes().to_vec();
            data.insert(key.to_owned(), sum.clone());
            Some(sum)
        };
        self.call(key, add).await.map(number)
    }
}
