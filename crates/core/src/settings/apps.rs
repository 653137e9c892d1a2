//! The further origins whose apps share this tenant's sign-in.

use super::{FromVariables, Group, SessionMode, Variables, invalid, secure_url};
use crate::{Code, Result, error::excerpt};
use url::{Position, Url};

const MAX_APPS: usize = 1000;

pub struct App {
    origin: String,
    /// As a `Host` header spells it, with the port even if that is the usual one.
    host_and_port: String,
}

impl App {
    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub fn is_https(&self) -> bool {
        self.origin.starts_with("https:")
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        // RFC 6761 §6.3: browsers keep these names on loopback.
        let is_local = |url: &Url| {
            url.scheme() == "http" && url.domain().is_some_and(|name| name.ends_with(".localhost"))
        };
        let url = match Url::parse(text).ok().filter(is_local) {
            Some(url) => {
                secure_url(&format!("https{}", &url[Position::AfterScheme..])).and(Ok(url))?
            }
            None => secure_url(text)?,
        };
        if &url[Position::BeforePath..] != "/" {
            return Err("must be a scheme, host and port, with no path");
        }
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default());
        Ok(Self {
            origin: url[..Position::BeforePath].to_owned(),
            host_and_port: format!("{host}:{}", port.unwrap_or_default()),
        })
    }

    fn is_at(&self, host: &str) -> bool {
        let as_in_origin = self.origin.split_once("://").unwrap_or_default().1;
        host.eq_ignore_ascii_case(as_in_origin) || host.eq_ignore_ascii_case(&self.host_and_port)
    }
}

pub struct Apps(Vec<App>);

impl Apps {
    /// `hosts` are the values of `X-Forwarded-Host`. With more than one, a client has added its own.
    pub fn at(&self, hosts: &[String]) -> Result<&App> {
        let [host] = hosts else {
            return Err(Code::UnknownHost.because(
                "The proxy must send one `X-Forwarded-Host`, with a host that `app_origins` lists.",
            ));
        };
        self.0.iter().find(|app| app.is_at(host.trim())).ok_or_else(|| unlisted(host))
    }

    pub fn with_origin(&self, origin: &str) -> Result<&App> {
        self.0.iter().find(|app| app.origin == origin).ok_or_else(|| unlisted(origin))
    }
}

fn unlisted(name: &str) -> crate::Error {
    Code::UnknownHost.because(format!(
        "`{}` is not one of this sign-in's apps. Operators: add its origin to `app_origins`.",
        excerpt(name, 300)
    ))
}

impl FromVariables for Apps {
    const GROUPS: &'static [Group] = &[Group::Apps, Group::Site];

    fn parse(variables: &Variables) -> Result<Self> {
        let wrong = |problem: &str| invalid("app_origins", problem);
        let text = variables.get("app_origins").unwrap_or_default();
        let entries = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|e| !e.is_empty());
        let mut apps: Vec<App> = Vec::new();
        for (entry, number) in entries.zip(1..) {
            if number > MAX_APPS {
                return Err(wrong("lists more than 1,000 origins"));
            }
            let app = App::parse(entry).map_err(|problem| {
                let advice = if entry.contains('*') { ", with no `*`" } else { "" };
                wrong(&format!("has an entry, number {number}, that {problem}{advice}"))
            })?;
            // The header that tells apps apart has no scheme.
            let host = app.origin.split_once("://").unwrap_or_default().1;
            if apps.iter().any(|other| other.origin != app.origin && other.is_at(host)) {
                return Err(wrong("lists one host and port with both http and https"));
            }
            apps.push(app);
        }
        if !apps.is_empty() && SessionMode::parse(variables)? != SessionMode::Cookie {
            return Err(wrong("needs `session_mode` to be `cookie`"));
        }
        Ok(Self(apps))
    }
}
