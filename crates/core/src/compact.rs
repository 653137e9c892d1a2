//! Reads JSON that we wrote ourselves, in the usual case: the fields in their order, with no spaces and
//! no escapes. Anything else gives `None`, and is for serde to read.
//!
//! A token check runs with cold caches, and there serde's many functions cost more than the signature.

/// What is left to read. Each method takes the text that must come before its value.
pub(crate) struct Compact<'a>(pub &'a str);

impl<'a> Compact<'a> {
    /// Takes nothing if it is not there.
    #[inline(always)]
    pub fn skip(&mut self, text: &str) -> Option<()> {
        self.0 = self.0.strip_prefix(text)?;
        Some(())
    }

    pub fn end(self, text: &str) -> Option<()> {
        (self.0 == text).then_some(())
    }

    #[inline(never)]
    pub fn number(&mut self, before: &str) -> Option<u64> {
        self.skip(before)?;
        let digits = self.take_until(|byte| !byte.is_ascii_digit())?;
        digits.parse().ok().filter(|_| digits == "0" || !digits.starts_with('0'))
    }

    #[inline(never)]
    pub fn text(&mut self, before: &str) -> Option<&'a str> {
        self.skip(before).and_then(|()| self.skip("\""))?;
        let text = self.take_until(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
        self.skip("\"").map(|()| text)
    }

    #[inline(never)]
    pub fn string(&mut self, before: &str) -> Option<String> {
        self.text(before).map(str::to_owned)
    }

    #[inline(never)]
    pub fn string_or_null(&mut self, before: &str) -> Option<Option<String>> {
        self.skip(before)?;
        if self.skip("null").is_some() { Some(None) } else { self.string("").map(Some) }
    }

    pub fn strings(&mut self, before: &str) -> Option<Vec<String>> {
        self.skip(before).and_then(|()| self.skip("["))?;
        let mut all = Vec::new();
        while self.skip("]").is_none() {
            all.push(self.string(if all.is_empty() { "" } else { "," })?);
        }
        Some(all)
    }

    pub fn boolean(&mut self, before: &str) -> Option<bool> {
        self.skip(before)?;
        if self.skip("true").is_some() { Some(true) } else { self.skip("false").map(|()| false) }
    }

    fn take_until(&mut self, ends: impl Fn(u8) -> bool) -> Option<&'a str> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(self.0.bytes().position(ends)?)?;
        Some(taken)
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        digest,
        http::Caller,
        session::{Login, Record},
        store,
        testing::Node,
        token::Received,
    };
    use futures::executor::block_on;

    /// Without this, a new field would only make every check slower, and nothing would fail.
    #[test]
    fn what_we_write_is_the_usual_case_unless_it_has_an_escape() {
        let node = Node::new();
        let token = block_on(node.sign_in("alice")).unwrap().access;
        let claims = digest::decode(token.split('.').nth(1).unwrap()).unwrap();
        assert_eq!(
            Received::usual(str::from_utf8(&claims).unwrap()).unwrap().sub,
            "user:oidc:alice"
        );

        let key = &node.keys("|session|")[0];
        let stored = || String::from_utf8(node.data.borrow()[key].clone()).unwrap();
        let mut record = Record::decode(stored().as_bytes()).unwrap();
        for login in [record.login.clone(), Login::Local { credential: "c".to_owned() }] {
            record.login = login;
            for (user_agent, is_usual) in [("Zoë/1.0 (X11)", true), ("\"quoted\"", false)] {
                let address = Some([10, 0, 0, 1].into());
                record.caller = Caller { address, user_agent: user_agent.to_owned() };
                block_on(store::write(&node, key, &record)).unwrap();
                assert_eq!(Record::usual(&stored()).is_some(), is_usual);
                assert_eq!(Record::decode(stored().as_bytes()).as_ref(), Some(&record));
            }
        }
    }
}
