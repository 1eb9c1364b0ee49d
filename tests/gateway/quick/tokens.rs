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
