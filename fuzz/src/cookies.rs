//! A cookie or a guest's link opens only if we made it, and no other cookie can hide it.

use std::sync::LazyLock;

use http::header::COOKIE;
use http::{HeaderMap, HeaderValue};
use identity::session::{Key, Purpose, cookies};
use usertoken::TokenFactory;

static KEY: LazyLock<Key> = LazyLock::new(|| Key::derived(b"secret", "fuzz"));
static LINKS: LazyLock<TokenFactory> = LazyLock::new(|| "A".repeat(26).parse().unwrap());

pub(crate) fn cookie(input: &[u8]) -> bool {
    let (others, content) = crate::input::two_texts(input);
    let sealed = KEY.seal(Purpose::Session, &content).unwrap();
    assert_eq!(KEY.open::<String>(Purpose::Session, &sealed).as_deref(), Some(&*content));
    assert_eq!(KEY.open::<String>(Purpose::Login, &sealed), None);
    let (start, end) = sealed.split_at(input.len() % sealed.len());
    for changed in [format!("{start}{others}"), format!("{others}{end}"), format!("{start}{others}{end}")] {
        assert!(changed == sealed || KEY.open::<String>(Purpose::Session, &changed).is_none());
    }

    let token = LINKS.for_resource("info:fedora/a").with_reference("share:1").unwrap();
    if let Ok(Some(read)) = LINKS.from_uri(&format!("?{others}userToken={token}{content}")) {
        assert_eq!((read.resource(), read.reference()), (token.resource(), token.reference()));
    }

    let Ok(line) = HeaderValue::from_bytes(
        &[input.split(|byte| *byte == b'\n').next().unwrap(), b"; ours=", sealed.as_bytes()].concat(),
    ) else {
        return false;
    };
    let headers = HeaderMap::from_iter([(COOKIE, line)]);
    assert_eq!(cookies(&headers).last(), Some(("ours", sealed.as_str())));
    for (_, value) in cookies(&headers).filter(|(_, value)| *value != sealed) {
        assert!(KEY.open::<String>(Purpose::Session, value).is_none() && LINKS.from_text(value).is_err());
    }
    true
}
