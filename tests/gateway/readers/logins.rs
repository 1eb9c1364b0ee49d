//! Logins that go wrong, at a mock of a provider.

use e2e::provider::{Provider, cookies_from};
use e2e::{Service, client, eventually};
use identity::session::{Key, Purpose, Session};
use reqwest::Method;
use serde_json::{Value, json};

use super::library::{DRAFT, Library, claims};

async fn start() -> (Library, Provider, Service) {
    let library = Library::on("fedora", Provider::PUBLIC_URL).await;
    let provider = Provider::start().await;
    library.apply().await;
    let gateway = Service::start(provider.trusted_by(library.gateway())).await;
    (library, provider, gateway)
}

fn with(mut claims: Value, name: &str, value: Value) -> Value {
    claims[name] = value;
    claims
}

#[tokio::test]
async fn a_login_counts_only_for_its_own_browser_and_leads_only_to_this_site() {
    let (library, provider, gateway) = start().await;
    let ann = claims("ann");
    for (name, value) in [("nonce", "another"), ("aud", "another"), ("azp", "another"), ("iss", "https://another.test")]
    {
        let answer = provider.log_in(&gateway, "/", &with(ann.clone(), name, json!(value))).await;
        assert_eq!((answer.status().as_u16(), cookies_from(&answer).as_str()), (502, ""), "{name}");
    }
    let (target, _) = provider.begin(&gateway, "/", &ann).await;
    let (_, of_another_browser) = provider.begin(&gateway, "/", &ann).await;
    for cookie in ["", &of_another_browser] {
        let answer = client().get(gateway.url(&target)).header("cookie", cookie).send().await.unwrap();
        assert_eq!((answer.status().as_u16(), cookies_from(&answer).as_str()), (400, ""));
    }
    for next in ["https://other.test/", "//other.test/", "/\\other.test", "@other.test", "/a\r\nb: c"] {
        let answer = provider.log_in(&gateway, next, &ann).await;
        let location = reqwest::Url::parse(answer.headers()["location"].to_str().unwrap()).unwrap();
        assert_eq!(location.origin().ascii_serialization(), Provider::PUBLIC_URL, "{next}");
    }

    // Entra ID sends up to 200 groups.
    let groups = |count| Value::from_iter((0..count).map(|_| format!("{:032x}", fastrand::u128(..))));
    let cookie = cookies_from(&provider.log_in(&gateway, "/", &with(ann.clone(), "groups", groups(200))).await);
    assert!(cookie.contains("session-2=") && cookie.len() < 8000, "{}", cookie.len());
    assert_eq!(library.status(&gateway, DRAFT, &cookie).await, 200);
    let too_many = provider.log_in(&gateway, "/", &with(ann, "groups", groups(2000))).await;
    assert!(too_many.text().await.unwrap().contains("more about you than this site can keep"));
    assert!(!gateway.process.log().contains("a secret of") && !gateway.process.log().contains("eyJ"));
}

#[tokio::test]
async fn a_session_ends_with_its_lifetime_a_revocation_or_a_logout_and_serves_no_other_site() {
    let (library, provider, _) = start().await;
    let revocations = library.scene.file("revocations.json");
    let mut list = identity::bearer::Revocations::default();
    std::fs::write(&revocations, json!(list).to_string()).unwrap();
    let asked_at = format!("127.0.0.1:{}", e2e::free_port());
    let program = provider.trusted_by(library.gateway()).env("AUTHZ_JWT_REVOCATIONS", revocations.display());
    let gateway = Service::start(program.env("AUTHZ_FORWARD_AUTH_LISTEN", &asked_at)).await;
    let log_in = async |issued: i64| {
        cookies_from(&provider.log_in(&gateway, "/", &with(claims("ann"), "iat", json!(issued))).await)
    };
    let cookie = log_in(100).await;
    let answer = library.request(Method::GET, &gateway, DRAFT, &cookie).send().await.unwrap();
    assert_eq!(
        (answer.status().as_u16(), answer.headers()["cache-control"].to_str().unwrap()),
        (200, "private, no-cache")
    );

    let post = || library.request(Method::POST, &gateway, DRAFT, &cookie);
    let sibling = "https://blog.repository.test";
    for (request, status) in [
        (post(), 403),
        (post().header("origin", sibling), 403),
        (post().header("origin", "null"), 403),
        (post().header("origin", sibling).header("sec-fetch-site", "same-site"), 403),
        (post().header("origin", Provider::PUBLIC_URL), 201),
        (library.request(Method::GET, &gateway, DRAFT, &cookie).header("origin", sibling), 401),
        (library.request(Method::GET, &gateway, DRAFT, "").bearer_auth(cookie.split_once('=').unwrap().1), 401),
        (library.request(Method::GET, &gateway, DRAFT, &cookie.replace("__Host-", "")), 401),
        (library.request(Method::GET, &gateway, DRAFT, &cookie[..cookie.len() - 4]), 401),
    ] {
        assert_eq!(request.try_clone().unwrap().send().await.unwrap().status(), status, "{request:?}");
    }
    let blocked = library.request(Method::GET, &gateway, "/fcr:search", &cookie).header("accept", "text/html");
    assert_eq!(blocked.send().await.unwrap().status(), 403, "a second login would lead here again");
    let question = client().get(format!("http://{asked_at}/auth")).header("cookie", &cookie);
    let question = question.header("x-forwarded-method", "GET").header("x-forwarded-uri", library.target(DRAFT));
    assert_eq!(question.send().await.unwrap().status(), 401);

    let key = Key::derived(
        Provider::SECRET.as_bytes(),
        &format!("pass-authz\0{}\0api\0{}/", provider.issuer(), Provider::PUBLIC_URL),
    );
    let Session { claims, began } = key.open(Purpose::Session, cookie.split_once('=').unwrap().1).unwrap();
    for (minutes, status) in [(470, 200), (480, 401)] {
        let older =
            key.seal(Purpose::Session, &Session { claims: claims.clone(), began: began - 60 * minutes }).unwrap();
        assert_eq!(library.status(&gateway, DRAFT, &format!("__Host-pass-authz-session={older}")).await, status);
    }

    list.revoke("ann", 100);
    std::fs::write(&revocations, json!(list).to_string()).unwrap();
    eventually("the session is revoked", async || library.status(&gateway, DRAFT, &cookie).await == 401).await;
    let cookie = log_in(101).await;
    for (site, status) in [("cross-site", 200), ("same-origin", 401)] {
        let logout = client().post(gateway.url("/authz/logout")).header("cookie", &cookie);
        logout.header("sec-fetch-site", site).send().await.unwrap();
        assert_eq!(library.status(&gateway, DRAFT, &cookie).await, status, "{site}");
    }

    for (accept, status) in
        [("text/html", 303), ("*/*", 401), ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", 401)]
    {
        let answer = library.request(Method::GET, &gateway, DRAFT, "").header("accept", accept).send().await.unwrap();
        assert_eq!(answer.status(), status, "{accept}");
    }
}

#[tokio::test]
async fn a_login_that_is_set_up_wrongly_stops_the_gateway_and_says_why() {
    let provider = Provider::start().await;
    for (name, value, words) in [
        ("AUTHZ_OIDC_CLIENT_SECRET", "", "needs AUTHZ_OIDC_CLIENT_SECRET"),
        ("AUTHZ_OIDC_CLIENT_SECRET", "changeme", "at least 20 characters"),
        ("AUTHZ_OIDC_CLIENT_ID", "", "needs AUTHZ_OIDC_CLIENT_ID"),
        ("AUTHZ_PUBLIC_URL", "", "needs an AUTHZ_PUBLIC_URL"),
        ("AUTHZ_PUBLIC_URL", "http://repository.test", "with https"),
        ("AUTHZ_JWT_JWKS", "", "needs an issuer"),
    ] {
        let ended = provider.trusted_by(e2e::Fedora::at(e2e::free_port()).gateway()).env(name, value).run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains(words), "{name}: {ended:?}");
    }
}
