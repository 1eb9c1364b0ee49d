//! Which tokens are accepted.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use e2e::{Echo, Service, Signer, eventually};
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use serde_json::{Value, json};
use wiremock::{Mock, MockServer, ResponseTemplate, matchers};

use crate::gateway::bearer::{PERMISSIONS, gateway, get};

fn allowing(changes: Value) -> Value {
    let mut claims = changes;
    claims[PERMISSIONS] = json!(["r:a:GET"]);
    claims
}

fn hs256(secret: &[u8], claims: &Value) -> String {
    jsonwebtoken::encode(
        &Header::new(Algorithm::HS256),
        &Signer::claims(claims),
        &EncodingKey::from_secret(secret).unwrap(),
    )
    .unwrap()
}

#[tokio::test]
async fn each_issuer_is_held_to_its_own_keys_audience_and_times() {
    let (rsa, ec, secret) = (Signer::new(Algorithm::RS256), Signer::new(Algorithm::ES256), [7; 32]);
    let issuers = format!(
        "issuers:\n- {{issuer: '{}', audience: api, certificate: certificate.pem}}\n- {{issuer: ec, audience: [api, b], certificate: '{}'}}\n\
         - {{issuer: hs, audience: api, key: {}, require-exp: false}}",
        Signer::ISSUER,
        ec.file("certificate.pem").display(),
        BASE64_URL_SAFE_NO_PAD.encode(secret)
    );
    std::fs::write(rsa.file("issuers.yml"), issuers).unwrap();
    let echo = Echo::start().await;
    let gateway =
        Service::start(gateway("rules", &echo).env("AUTHZ_JWT_ISSUERS_FILE", rsa.file("issuers.yml").display())).await;

    let (now, good) = (get_current_timestamp(), rsa.token(&allowing(json!({}))));
    let [header, payload, signature] = good.split('.').collect::<Vec<_>>()[..] else { unreachable!() };
    let encoded = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let cases = [
        (good.clone(), 200),
        (rsa.token(&allowing(json!({"aud": ["x", "api"], "padding": "x".repeat(24_000)}))), 200),
        (ec.token(&allowing(json!({"iss": "ec", "aud": "b"}))), 200),
        (hs256(&secret, &allowing(json!({"iss": "hs", "exp": null}))), 200),
        (ec.token(&allowing(json!({}))), 401),
        (hs256(&secret, &allowing(json!({}))), 401),
        (hs256(&std::fs::read(rsa.file("certificate.pem")).unwrap(), &allowing(json!({}))), 401),
        (format!("{}.{payload}.", encoded(json!({"alg": "none"}))), 401),
        (format!("{header}.{}.{signature}", encoded(Signer::claims(&allowing(json!({"sub": "root"}))))), 401),
        ("not.a.token".to_owned(), 401),
    ];
    let changes = [
        json!({"iss": "other"}),
        json!({"iss": null}),
        json!({"aud": "b"}),
        json!({"aud": null}),
        json!({"exp": now - 10}),
        json!({"exp": null}),
        json!({"nbf": now + 900}),
    ];
    for (number, (token, status)) in
        cases.into_iter().chain(changes.map(|changes| (rsa.token(&allowing(changes)), 401))).enumerate()
    {
        assert_eq!(get(&gateway, "/a", &token).await, status, "case {number}");
    }
    assert!(!gateway.process.log().contains(signature));

    let brief = rsa.token(&allowing(json!({"exp": get_current_timestamp() + 2})));
    assert_eq!(get(&gateway, "/a", &brief).await, 200);
    eventually("the cached token has expired", async || get(&gateway, "/a", &brief).await == 401).await;

    let successor = Signer::new(Algorithm::RS256);
    std::fs::copy(successor.file("certificate.pem"), rsa.file("certificate.pem")).unwrap();
    eventually("the withdrawn key's cached token is refused", async || get(&gateway, "/a", &good).await == 401).await;
    assert_eq!(get(&gateway, "/a", &successor.token(&allowing(json!({})))).await, 200);
}

#[tokio::test]
async fn unknown_keys_cause_no_flood_of_fetches() {
    let (known, unknown, provider) =
        (Signer::new(Algorithm::ES256), Signer::new(Algorithm::ES256), MockServer::start().await);
    Mock::given(matchers::any())
        .respond_with(ResponseTemplate::new(200).set_body_bytes(std::fs::read(known.file("jwks.json")).unwrap()))
        .mount(&provider)
        .await;
    let echo = Echo::start().await;
    let gateway =
        Service::start(gateway("rules", &echo).envs(known.settings()).env("AUTHZ_JWT_JWKS", provider.uri())).await;
    let start = std::time::Instant::now();
    for number in 0..200 {
        assert_eq!(get(&gateway, "/a", &unknown.token(&json!({"jti": number}))).await, 401);
    }
    let fetches = provider.received_requests().await.unwrap().len() as u64;
    assert!((2..=3 + start.elapsed().as_secs() / 4).contains(&fetches), "{fetches}");
}

#[tokio::test]
async fn keys_are_taken_as_issuers_publish_them_and_an_empty_set_withdraws_them() {
    use Algorithm::*;
    let signers = [RS256, RS512, PS256, ES384, EdDSA, RS384].map(Signer::new);
    let text = |signer: &Signer, name| std::fs::read_to_string(signer.file(name)).unwrap();
    let mut keys = signers
        .each_ref()
        .map(|signer| serde_json::from_str::<Value>(&text(signer, "jwks.json")).unwrap()["keys"][0].take());
    let modulus = BASE64_URL_SAFE_NO_PAD.decode(keys[0]["n"].as_str().unwrap()).unwrap();
    keys[0]["n"] = base64::prelude::BASE64_STANDARD.encode([&[0], &modulus[..]].concat()).into();
    (keys[0]["x"], keys[1]["alg"]) = (Value::Null, Value::Null);
    let certificate =
        String::from_iter(text(&signers[5], "certificate.pem").lines().filter(|line| !line.starts_with('-')));
    keys[5] = json!({"kid": keys[5]["kid"], "kty": "RSA", "x5c": [certificate]});
    let publish =
        |keys: &[Value]| std::fs::write(signers[0].file("jwks.json"), json!({"keys": keys}).to_string()).unwrap();

    let pair =
        aws_lc_rs::signature::EcdsaKeyPair::generate(&aws_lc_rs::signature::ECDSA_P521_SHA512_FIXED_SIGNING).unwrap();
    let (x, y) = aws_lc_rs::signature::KeyPair::public_key(&pair).as_ref()[1..].split_at(66);
    let encode = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
    let large = json!({"kid": "large", "kty": "EC", "crv": "P-521", "x": encode(x), "y": encode(y)});
    let signed = [json!({"alg": "ES512", "kid": "large"}), Signer::claims(&allowing(json!({})))]
        .map(|part| encode(part.to_string().as_bytes()))
        .join(".");
    let signature = pair.sign(&aws_lc_rs::rand::SystemRandom::new(), signed.as_bytes()).unwrap();
    publish(&[&keys[..], &[large, json!({"kty": 7}), json!({"kty": "oct", "k": "AAAA"})]].concat());

    let echo = Echo::start().await;
    let gateway = Service::start(gateway("rules", &echo).envs(signers[0].settings())).await;
    let tokens = signers.each_ref().map(|signer| signer.token(&allowing(json!({}))));
    for (number, token) in tokens.iter().chain([&format!("{signed}.{}", encode(signature.as_ref()))]).enumerate() {
        assert_eq!(get(&gateway, "/a", token).await, 200, "key {number}");
    }
    keys[1]["alg"] = "RS256".into();
    publish(&keys);
    eventually("the key is held to its algorithm", async || get(&gateway, "/a", &tokens[1]).await == 401).await;
    publish(&[]);
    eventually("no key is left", async || get(&gateway, "/a", &tokens[0]).await == 401).await;
}

#[tokio::test]
async fn with_a_revocation_list_a_persons_token_needs_a_subject() {
    let (echo, signer) = (Echo::start().await, Signer::new(Algorithm::ES256));
    std::fs::write(signer.file("list"), r#"{"format": 1, "subjects": {}}"#).unwrap();
    let program = || gateway("rules", &echo).envs(signer.settings());
    let (lax, strict) = (
        Service::start(program()).await,
        Service::start(program().env("AUTHZ_JWT_REVOCATIONS", signer.file("list").display())).await,
    );
    let [person, agent] =
        ["api", "agent"].map(|kind| signer.token(&allowing(json!({"sub": null, "urn:inmanta:ct": kind}))));
    assert_eq!(
        [get(&lax, "/a", &person).await, get(&strict, "/a", &person).await, get(&strict, "/a", &agent).await],
        [200, 401, 200]
    );
}
