//! Tokens from the Java library, and from mail clients.

use aes_gcm::aead::Aead;
use aes_gcm::{Aes128Gcm, KeyInit};
use data_encoding::BASE32_NOPAD;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::Value;
use usertoken::{Error, Key, TokenFactory};

/// Each vector's key, resource, reference, token, link without a token, and link with one.
fn vectors() -> Vec<[String; 6]> {
    let all: Vec<Value> = serde_json::from_str(include_str!("user-tokens.json")).expect("JSON");
    let fields = ["key", "resource", "reference", "token", "link_base", "link"];
    all.iter().map(|vector| fields.map(|field| vector[field].as_str().expect(field).to_owned())).collect()
}

#[test]
fn what_java_made_is_read_and_put_into_links_as_java_does() {
    for [key, resource, reference, token, link_base, link] in vectors() {
        let factory: TokenFactory = key.parse().unwrap();
        let (alone, linked) = (factory.from_text(&token).unwrap(), factory.from_uri(&link).unwrap().unwrap());
        for read in [&alone, &linked] {
            assert_eq!((read.resource(), read.reference()), (resource.as_str(), reference.as_str()));
        }
        assert_eq!(linked.add_to(&link_base), link);
        assert_eq!(linked.add_to(&alone.add_to(&link_base)), link);
    }
}

#[test]
fn what_we_make_is_what_java_made_apart_from_the_nonce() {
    for [key, resource, reference, theirs, ..] in vectors() {
        let cipher =
            Aes128Gcm::new_from_slice(&BASE32_NOPAD.decode(key.trim_end_matches('=').as_bytes()).unwrap()).unwrap();
        let open = |token: &str| {
            let bytes = BASE32_NOPAD.decode(token.as_bytes()).unwrap();
            (bytes[0], cipher.decrypt(bytes[1..13].try_into().unwrap(), &bytes[13..]).unwrap())
        };
        let ours = key.parse::<TokenFactory>().unwrap().for_resource(&resource).with_reference(&reference).unwrap();
        assert_eq!(open(&ours.to_string()), open(&theirs));
    }
}

#[test]
fn only_a_key_that_is_listed_reads_a_token() {
    let (old, new) = (Key::generate(), Key::generate());
    let make = |factory: &TokenFactory| factory.for_resource("a:b").with_reference("c:d").unwrap().to_string();
    let (before, after) = (TokenFactory::new(old.clone()), TokenFactory::new(new).also_reading(old));
    assert!(after.from_text(&make(&before)).is_ok());
    assert_eq!(before.from_text(&make(&after)), Err(Error::Foreign));
    assert_eq!(format!("{after:?}"), "TokenFactory { current: Key(..), retired: [Key(..)] }");
}

#[cfg(feature = "cli")]
#[test]
fn the_command_makes_a_key_and_a_link_and_reads_it() {
    let run = |key: &str, arguments: &[&str]| {
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_usertoken"))
            .env("PASS_USER_TOKEN_KEY", key)
            .args(arguments)
            .output()
            .unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap().trim().to_owned(),
        )
    };
    let (_, key) = run("", &[]);
    let (_, link) = run(&key, &["create", "--resource", "a:b", "--reference", "c:d", "--link", "http://e/#f"]);
    assert_eq!(run(&key, &["read", &link, "--json"]), (0, r#"{"reference":"c:d","resource":"a:b"}"#.to_owned()));
    assert_eq!(run(&run("", &["keygen"]).1, &["read", &link]), (2, format!("error: {}", Error::Foreign)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_token_survives_mail(resource in "http://[a-z%,+&#é/.~]{1,40}", reference in "mailto:[a-z李,+=@]{1,20}", width in 5_usize..80) {
        let factory = TokenFactory::new(Key::generate());
        let token = factory.for_resource(&resource).with_reference(&reference)?;
        let link = token.add_to("http://app/?a=b").to_lowercase() + "%3D==";
        let lines: Vec<_> = link.as_bytes().chunks(width).map(String::from_utf8_lossy).collect();
        prop_assert_eq!(factory.from_uri(&lines.join("\r\n> "))?, Some(token));
    }

    #[test]
    fn a_damaged_token_is_an_error(at in any::<Index>(), replacement in "[A-Z2-7é!]{0,2}", cut in any::<bool>()) {
        let [key, _, _, token, ..] = vectors().swap_remove(0);
        let at = at.index(token.len());
        let damaged = format!("{}{replacement}{}", &token[..at], if cut { "" } else { &token[at + 1..] });
        prop_assert_eq!(key.parse::<TokenFactory>()?.from_text(&damaged).is_ok(), damaged == token);
    }
}
