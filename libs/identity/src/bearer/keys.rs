//! Keys, each with the algorithms that it is good for.

use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED, UnparsedPublicKey};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::DecodingKey;
use serde::Deserialize;
use serde_json::Value;
use service::files::UserFile;

use super::{Error, KeySource};

const RSA: &str = "RS256 RS384 RS512 PS256 PS384 PS512";
const EDWARDS: &str = "EdDSA Ed25519";

/// How the label of every kind of private key ends.
const PRIVATE: &str = "PRIVATE KEY-----";

pub(super) struct Key {
    pub(super) id: Option<String>,
    /// Separated by spaces.
    algorithms: &'static str,
    material: Material,
}

enum Material {
    Usual(DecodingKey),
    /// A point on P-521, which jsonwebtoken lacks.
    Large(Vec<u8>),
}

impl Key {
    fn new(algorithms: &'static str, key: DecodingKey) -> Self {
        Self { id: None, algorithms, material: Material::Usual(key) }
    }

    pub(super) fn is_for(&self, algorithm: &str) -> bool {
        self.algorithms.split(' ').any(|known| known == algorithm)
    }

    pub(super) fn has_signed(&self, text: &str, signature: &str, algorithm: &str) -> bool {
        match &self.material {
            Material::Usual(key) => algorithm.replace("Ed25519", "EdDSA").parse().is_ok_and(|algorithm| {
                jsonwebtoken::crypto::verify(signature, text.as_bytes(), key, algorithm).unwrap_or(false)
            }),
            Material::Large(point) => BASE64_URL_SAFE_NO_PAD.decode(signature).is_ok_and(|signature| {
                UnparsedPublicKey::new(&ECDSA_P521_SHA512_FIXED, point).verify(text.as_bytes(), &signature).is_ok()
            }),
        }
    }
}

/// An issuer's keys, and the document that they were read from.
#[derive(Default)]
pub(super) struct KeySet {
    pub(super) keys: Vec<Key>,
    pub(super) document: Vec<u8>,
}

/// Each key is read by itself, so that an odd one does not spoil the rest.
#[derive(Deserialize)]
struct Jwks {
    keys: Vec<Value>,
}

/// A key for encryption or for another algorithm is none, and neither is a secret that was published.
fn jwk_key(jwk: &Value) -> Option<Key> {
    let text = |name: &str| jwk[name].as_str().filter(|text| !text.is_empty());
    // Issuers pad numbers, use the other alphabet, keep the sign byte of Java's, or drop a coordinate's first zero.
    let number = |name: &str, width: usize| {
        let bytes = BASE64_URL_SAFE_NO_PAD
            .decode(text(name)?.trim_end_matches('=').replace('+', "-").replace('/', "_"))
            .ok()?;
        let digits = &bytes[bytes.iter().position(|byte| *byte != 0)?..];
        Some([&vec![0; width.saturating_sub(digits.len())], digits].concat())
    };
    let encoded = |name, width| number(name, width).map(|bytes| BASE64_URL_SAFE_NO_PAD.encode(bytes));
    let point = |width| DecodingKey::from_ec_components(&encoded("x", width)?, &encoded("y", width)?).ok();
    let of_numbers = || {
        Some(match (text("kty")?, text("crv")) {
            ("RSA", _) => Key::new(RSA, DecodingKey::from_rsa_components(&encoded("n", 0)?, &encoded("e", 0)?).ok()?),
            ("EC", Some("P-256")) => Key::new("ES256", point(32)?),
            ("EC", Some("P-384")) => Key::new("ES384", point(48)?),
            ("EC", Some("P-521")) => {
                let material = Material::Large([vec![4], number("x", 66)?, number("y", 66)?].concat());
                Key { id: None, algorithms: "ES512", material }
            }
            ("OKP", Some("Ed25519")) => Key::new(EDWARDS, DecodingKey::from_ed_components(&encoded("x", 32)?).ok()?),
            _ => return None,
        })
    };
    let of_certificate =
        || pem_key(&format!(" CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", jwk["x5c"][0].as_str()?));
    let mut key = of_numbers().or_else(of_certificate)?;
    if let Some(named) = text("alg") {
        key.algorithms = key.algorithms.split(' ').find(|known| *known == named)?;
    }
    let verifies = text("use").is_none_or(|purpose| purpose == "sig")
        && jwk["key_ops"]
            .as_array()
            .is_none_or(|all| all.is_empty() || all.iter().any(|one| one == "verify" || one == "sign"));
    verifies.then(|| Key { id: text("kid").map(str::to_owned), ..key })
}

impl KeySet {
    pub(super) async fn load(source: &KeySource, client: &reqwest::Client) -> Result<Self, Error> {
        let name = format!("{source:?}");
        let document = match source {
            KeySource::Secret(secret) => {
                let key = Key::new("HS256", DecodingKey::from_secret(secret)?);
                return Ok(Self { keys: vec![key], document: Vec::new() });
            }
            KeySource::File(path) => {
                tokio::fs::read(path).await.map_err(|error| Error::ReadKeys(name.clone(), error))?
            }
            KeySource::Url(url) => {
                fetch(client, url).await.map_err(|error| Error::FetchKeys(name.clone(), error.into()))?
            }
        };
        let file = UserFile::from_bytes(name, &document)?;
        // An issuer that lists no key that we can use has withdrawn all that we know.
        if file.text().trim_start().starts_with('{') {
            return Ok(Self { keys: file.json::<Jwks>()?.keys.iter().filter_map(jwk_key).collect(), document });
        }
        let keys = Vec::from_iter(file.text().split("-----BEGIN").skip(1).filter_map(pem_key));
        if keys.is_empty() {
            let hint = match file.text().contains(PRIVATE) {
                true => "it has a private key, whose public half \"openssl pkey -pubout\" prints",
                false => "expected a JWKS, or a certificate or a public key in PEM",
            };
            return Err(file.mistake(None, "has no public key").hint(hint).into());
        }
        Ok(Self { keys, document })
    }
}

/// Reads what follows `-----BEGIN`. A signature fits only the algorithm of its key's curve.
fn pem_key(block: &str) -> Option<Key> {
    // jsonwebtoken takes a private RSA key for a public one, with which no signature then fits.
    if block.contains(PRIVATE) {
        return None;
    }
    let block = format!("-----BEGIN{block}").into_bytes();
    let elliptic = |_| DecodingKey::from_ec_pem(&block).map(|key| Key::new("ES256 ES384", key));
    let edwards = |_| DecodingKey::from_ed_pem(&block).map(|key| Key::new(EDWARDS, key));
    DecodingKey::from_rsa_pem(&block).map(|key| Key::new(RSA, key)).or_else(elliptic).or_else(edwards).ok()
}

async fn fetch(client: &reqwest::Client, url: &url::Url) -> Result<Vec<u8>, Error> {
    let response = client.get(url.clone()).send().await.map_err(reqwest::Error::without_url)?;
    if !response.status().is_success() {
        return Err(Error::Status(response.status()));
    }
    Ok(service::read_body(response, 1 << 20).await?)
}
