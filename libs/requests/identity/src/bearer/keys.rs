//! Keys, each with the one algorithm that it is good for.

use anyhow::{Context, ensure};
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use userfile::UserFile;

use super::KeySource;

pub(super) struct Key {
    pub(super) id: Option<String>,
    pub(super) algorithm: Algorithm,
    pub(super) material: DecodingKey,
}

/// An issuer's keys, and the document that they were read from.
#[derive(Default)]
pub(super) struct KeySet {
    pub(super) keys: Vec<Key>,
    pub(super) document: Vec<u8>,
}

#[derive(Deserialize)]
struct Jwks {
    keys: Vec<Jwk>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Jwk {
    kid: Option<String>,
    kty: String,
    alg: Option<String>,
    #[serde(rename = "use")]
    purpose: Option<String>,
    crv: String,
    n: String,
    e: String,
    x: String,
    y: String,
}

impl Jwk {
    /// A key for encryption or for another algorithm is none, and neither is a secret that was published.
    fn into_key(self) -> Option<Key> {
        let (algorithm, material) = match (self.purpose.as_deref(), self.kty.as_str(), self.alg.as_deref()) {
            (None | Some("sig"), "RSA", None | Some("RS256")) => {
                (Algorithm::RS256, DecodingKey::from_rsa_components(&self.n, &self.e))
            }
            (None | Some("sig"), "EC", None | Some("ES256")) if self.crv == "P-256" => {
                (Algorithm::ES256, DecodingKey::from_ec_components(&self.x, &self.y))
            }
            _ => return None,
        };
        Some(Key { id: self.kid, algorithm, material: material.ok()? })
    }
}

impl KeySet {
    pub(super) async fn load(source: &KeySource, client: &reqwest::Client) -> anyhow::Result<Self> {
        let document = match source {
            KeySource::Secret(secret) => {
                let key = Key { id: None, algorithm: Algorithm::HS256, material: DecodingKey::from_secret(secret)? };
                return Ok(Self { keys: vec![key], document: Vec::new() });
            }
            KeySource::File(path) => tokio::fs::read(path).await.with_context(|| format!("cannot read {source:?}"))?,
            KeySource::Url(url) => fetch(client, url).await.with_context(|| format!("cannot fetch {source:?}"))?,
        };
        let file = UserFile::from_bytes(format!("{source:?}"), &document)?;
        let keys: Vec<_> = if file.text().trim_start().starts_with('{') {
            file.json::<Jwks>()?.keys.into_iter().filter_map(Jwk::into_key).collect()
        } else {
            file.text()
                .split("-----BEGIN")
                .skip(1)
                .filter_map(|block| pem_key(format!("-----BEGIN{block}").as_bytes()))
                .collect()
        };
        ensure!(
            !keys.is_empty(),
            file.mistake(None, "has no RS256 or ES256 public key").hint("expected a JWKS or a PEM certificate")
        );
        Ok(Self { keys, document })
    }
}

fn pem_key(block: &[u8]) -> Option<Key> {
    let rsa = DecodingKey::from_rsa_pem(block).map(|material| (Algorithm::RS256, material));
    let (algorithm, material) =
        rsa.or_else(|_| DecodingKey::from_ec_pem(block).map(|material| (Algorithm::ES256, material))).ok()?;
    Some(Key { id: None, algorithm, material })
}

async fn fetch(client: &reqwest::Client, url: &url::Url) -> anyhow::Result<Vec<u8>> {
    let response = client.get(url.clone()).send().await.map_err(reqwest::Error::without_url)?;
    ensure!(response.status().is_success(), "it answered {}", response.status());
    outbound::read_body(response, 1 << 20).await
}
