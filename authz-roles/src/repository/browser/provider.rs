//! Talking to an OpenID provider. `oauth2` does the code flow, and the ID token is verified like any bearer token.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use identity::bearer::{Claims, Verifier};
use oauth2::basic::{
    BasicErrorResponse, BasicRevocationErrorResponse, BasicTokenIntrospectionResponse, BasicTokenType,
};
use oauth2::{
    AsyncHttpClient, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet, EndpointSet,
    ExtraTokenFields, HttpRequest, HttpResponse, PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope,
    StandardRevocableToken, StandardTokenResponse, TokenResponse, TokenUrl,
};
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use service::BodyError;
use tokio::sync::OnceCell;
use url::Url;

const PATIENCE: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 1 << 20;

/// Claims that are about a token, and say nothing of the person.
const OF_A_TOKEN: [&str; 12] =
    ["at_hash", "aud", "azp", "c_hash", "exp", "jti", "nbf", "nonce", "scope", "session_state", "sid", "typ"];

type Client<Endpoint = EndpointSet> = oauth2::Client<
    BasicErrorResponse,
    StandardTokenResponse<IdToken, BasicTokenType>,
    BasicTokenIntrospectionResponse,
    StandardRevocableToken,
    BasicRevocationErrorResponse,
    Endpoint,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    Endpoint,
>;

#[derive(Debug, Serialize, Deserialize)]
struct IdToken {
    id_token: String,
}

impl ExtraTokenFields for IdToken {}

#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: Url,
    token_endpoint: Url,
    userinfo_endpoint: Option<Url>,
    end_session_endpoint: Option<Url>,
}

/// The gateway, as a provider knows it.
pub(super) struct Registration {
    pub(super) issuer: String,
    pub(super) id: String,
    pub(super) secret: SecretString,
    pub(super) scopes: Vec<String>,
    pub(super) callback: Url,
}

/// What ties the provider's answer to one attempt to log in.
#[derive(Serialize, Deserialize)]
pub(super) struct Proofs {
    nonce: CsrfToken,
    verifier: String,
}

impl Proofs {
    pub(super) fn new() -> Self {
        Self { nonce: CsrfToken::new_random(), verifier: PkceCodeChallenge::new_random_sha256().1.into_secret() }
    }

    fn verifier(&self) -> PkceCodeVerifier {
        PkceCodeVerifier::new(self.verifier.clone())
    }
}

pub(super) struct Provider {
    registration: Registration,
    verifier: Arc<Verifier>,
    http: Http,
    /// It is fetched for the first login, so that the gateway starts while the provider is down.
    metadata: OnceCell<Metadata>,
}

impl Provider {
    pub(super) fn new(registration: Registration, verifier: Arc<Verifier>) -> reqwest::Result<Self> {
        let http = Http(service::http_client(PATIENCE).timeout(PATIENCE).build()?);
        Ok(Self { registration, verifier, http, metadata: OnceCell::new() })
    }

    async fn metadata(&self) -> anyhow::Result<&Metadata> {
        let issuer = &self.registration.issuer;
        let discover = || async {
            let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
            let metadata: Metadata = json(self.http.0.get(&url)).await.with_context(|| format!("cannot read {url}"))?;
            ensure!(metadata.issuer == *issuer, "{url} is of the issuer {:?}", metadata.issuer);
            Ok(metadata)
        };
        self.metadata.get_or_try_init(discover).await
    }

    async fn client(&self) -> anyhow::Result<Client> {
        let Registration { id, secret, callback, .. } = &self.registration;
        let metadata = self.metadata().await?;
        Ok(Client::<EndpointNotSet>::new(ClientId::new(id.clone()))
            .set_client_secret(ClientSecret::new(secret.expose_secret().to_owned()))
            .set_auth_uri(AuthUrl::from_url(metadata.authorization_endpoint.clone()))
            .set_token_uri(TokenUrl::from_url(metadata.token_endpoint.clone()))
            .set_redirect_uri(RedirectUrl::from_url(callback.clone())))
    }

    /// Where a browser logs in. The provider sends it back with `state`.
    pub(super) async fn login_url(&self, proofs: &Proofs, state: String) -> anyhow::Result<Url> {
        let client = self.client().await?;
        let request = client
            .authorize_url(|| CsrfToken::new(state))
            .add_scopes(self.registration.scopes.iter().cloned().map(Scope::new))
            .add_extra_param("nonce", proofs.nonce.secret())
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&proofs.verifier()));
        Ok(request.url().0)
    }

    /// All that the provider says of the person whose browser has brought `code`.
    pub(super) async fn claims(&self, code: String, proofs: &Proofs) -> anyhow::Result<Claims> {
        let client = self.client().await?;
        let exchange = client.exchange_code(AuthorizationCode::new(code)).set_pkce_verifier(proofs.verifier());
        let tokens = exchange.request_async(&self.http).await.context("the code was not exchanged for tokens")?;
        let id = self.registration.id.as_str();
        let verified = self.verifier.verify_for(&tokens.extra_fields().id_token, Some(id)).await;
        let (mut claims, _) = verified.context("the ID token is refused")?;
        let says = |name: &str, value: &str| claims.get(name).is_some_and(|claim| claim == value);
        ensure!(says("iss", &self.registration.issuer), "the ID token is of another issuer");
        ensure!(says("nonce", proofs.nonce.secret()), "the ID token is of another login");
        ensure!(says("azp", id) || !claims.contains_key("azp"), "the ID token was issued to another client");
        let subject = claims.get("sub").cloned().ok_or_else(|| anyhow!("the ID token has no sub"))?;

        // Some providers have the profile only at userinfo, and Keycloak has roles only in the access token.
        let access_token = tokens.access_token().secret();
        let mut more = Vec::new();
        if let Some(url) = self.metadata().await?.userinfo_endpoint.clone() {
            more.push(
                json::<Claims>(self.http.0.get(url).bearer_auth(access_token)).await.context("cannot read userinfo")?,
            );
        }
        more.extend(self.verifier.read_unsigned(access_token).ok().map(|(claims, _)| claims));
        for (name, value) in more.into_iter().filter(|more| more.get("sub") == Some(&subject)).flatten() {
            claims.entry(name).or_insert(value);
        }
        claims.retain(|name, _| !OF_A_TOKEN.contains(&name.as_str()));
        Ok(claims)
    }

    /// Where a browser ends its login at the provider, if that offers a place.
    pub(super) async fn logout_url(&self) -> Option<Url> {
        let Registration { id, callback, .. } = &self.registration;
        let mut url = self.metadata().await.ok()?.end_session_endpoint.clone()?;
        url.query_pairs_mut().append_pair("client_id", id).append_pair("post_logout_redirect_uri", callback.as_str());
        Some(url)
    }
}

async fn json<T: DeserializeOwned>(request: reqwest::RequestBuilder) -> anyhow::Result<T> {
    let response = request.send().await?.error_for_status()?;
    Ok(serde_json::from_slice(&service::read_body(response, MAX_ANSWER).await?)?)
}

/// Our client, which follows no redirect and reads no more than it must.
struct Http(reqwest::Client);

impl<'a> AsyncHttpClient<'a> for Http {
    type Error = BodyError;
    type Future = Pin<Box<dyn Future<Output = Result<HttpResponse, BodyError>> + Send + 'a>>;

    fn call(&'a self, request: HttpRequest) -> Self::Future {
        Box::pin(async move {
            let response = self.0.execute(request.try_into()?).await?;
            let mut answer = HttpResponse::default();
            *answer.status_mut() = response.status();
            *answer.headers_mut() = response.headers().clone();
            *answer.body_mut() = service::read_body(response, MAX_ANSWER).await?;
            Ok(answer)
        })
    }
}
