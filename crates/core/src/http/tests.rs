use super::*;
use crate::{
    settings::{PublicUrl, TrustedProxies},
    testing::{group, request},
};

#[test]
fn a_return_path_stays_on_our_origin() {
    let url: PublicUrl = group(&[("public_url", "https://app.test/base")]);
    let long = format!("/{}", "é".repeat(1000));
    for (typed, expected) in [
        ("/base/a?b=c%20d&e#f", "/base/a?b=c%20d&e#f"),
        ("/sessions", "/base/sessions"),
        ("/basement", "/base/basement"),
        ("/base/../other", "/base/other"),
        ("/base/ü", "/base/%C3%BC"),
        ("https://app.test/outside", "/outside"),
        ("//other.test", "/base/"),
        ("/\\other.test", "/base/"),
        ("/\t/other.test", "/base/"),
        ("/.//other.test", "/base/"),
        ("/a/..//other.test", "/base/"),
        ("https://app.test//other.test", "/base/"),
        ("https://app.test@other.test/", "/base/"),
        ("https://app.test.other.test/", "/base/"),
        ("http://app.test/", "/base/"),
        ("javascript:alert(1)", "/base/"),
        ("blob:https://app.test/x", "/base/"),
        ("other.test", "/base/"),
        (&long, "/base/"),
    ] {
        assert_eq!(ReturnTo::parse(&url, Some(typed)).as_str(), expected, "{typed}");
    }
}

#[test]
fn only_our_own_proxies_are_believed_about_an_address() {
    let headers = [
        ("spin-client-addr", "192.0.2.66:1"),
        ("spin-client-addr", "[::ffff:127.0.0.1]:4000"),
        ("x-forwarded-for", "192.0.2.66, 192.0.2.1"),
        ("x-forwarded-for", "192.0.2.2:55"),
    ];
    for (proxies, address) in
        [(0, "127.0.0.1"), (1, "192.0.2.2"), (2, "192.0.2.1"), (4, "127.0.0.1")]
    {
        let caller = request("GET", &headers).caller(&TrustedProxies(proxies));
        assert_eq!(serde_json::to_value(caller).unwrap()["address"], address);
    }
}

#[test]
fn another_site_may_link_to_us_and_do_nothing_else() {
    let link = [("sec-fetch-site", "cross-site"), ("sec-fetch-mode", "navigate")];
    let cases: [(_, &[_], _); 12] = [
        ("POST", &[], true),
        ("POST", &[("origin", "https://app.test")], true),
        ("POST", &[("origin", "null"), ("sec-fetch-site", "same-origin")], true),
        ("GET", &link, true),
        ("POST", &link, false),
        ("GET", &[link[0], link[1], ("origin", "https://other.test")], true),
        ("POST", &[link[0], link[1], ("origin", "https://other.test")], false),
        ("GET", &[link[0], link[1], ("x-forwarded-method", "POST")], false),
        ("POST", &[("origin", "null")], false),
        ("POST", &[("sec-fetch-site", "same-site")], false),
        ("GET", &[("origin", "https://sibling.app.test")], false),
        ("GET", &[link[0], ("sec-fetch-mode", "no-cors")], false),
    ];
    for (method, headers, allowed) in cases {
        assert_eq!(
            require_same_origin("https://app.test", &request(method, headers)).is_ok(),
            allowed,
            "{method} {headers:?}"
        );
    }
}
