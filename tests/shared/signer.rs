//! An issuer of tokens, for the cases that a real one will not make.

use std::path::PathBuf;
use std::process::Command;

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{need, unique};

/// A new key, published in the files `jwks.json` and `certificate.pem`.
pub struct Signer {
    header: Header,
    key: EncodingKey,
    dir: TempDir,
}

impl Signer {
    /// The `iss` of its tokens.
    pub const ISSUER: &str = "https://issuer.test";
    /// Their `aud`.
    pub const AUDIENCE: &str = "api";

    /// For ES256, ES384, EdDSA or any of RSA's.
    pub fn new(algorithm: Algorithm) -> Self {
        need(&["openssl"]);
        let dir = TempDir::new().unwrap();
        let (kind, read): (_, fn(&[u8]) -> _) = match algorithm {
            Algorithm::ES256 => ("ec -pkeyopt ec_paramgen_curve:P-256", EncodingKey::from_ec_pem),
            Algorithm::ES384 => ("ec -pkeyopt ec_paramgen_curve:P-384", EncodingKey::from_ec_pem),
            Algorithm::EdDSA => ("ed25519", EncodingKey::from_ed_pem),
            _ => ("rsa:2048", EncodingKey::from_rsa_pem),
        };
        let arguments =
            format!("req -x509 -nodes -subj /CN=issuer -keyout key.pem -out certificate.pem -newkey {kind}");
        assert!(
            Command::new("openssl").args(arguments.split(' ')).current_dir(&dir).output().unwrap().status.success()
        );
        let key = read(&std::fs::read(dir.path().join("key.pem")).unwrap()).unwrap();
        let (mut header, mut jwk) = (Header::new(algorithm), Jwk::from_encoding_key(&key, algorithm).unwrap());
        header.kid = Some(unique("key"));
        jwk.common.key_id.clone_from(&header.kid);
        std::fs::write(dir.path().join("jwks.json"), json!({"keys": [jwk]}).to_string()).unwrap();
        Self { header, key, dir }
    }

    /// The path of one of its files.
    pub fn file(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// The settings with which a program trusts it.
    pub fn settings(&self) -> [(&'static str, String); 3] {
        let jwks = self.file("jwks.json").display().to_string();
        [
            ("AUTHZ_JWT_JWKS", jwks),
            ("AUTHZ_JWT_ISSUER", Self::ISSUER.to_owned()),
            ("AUTHZ_JWT_AUDIENCE", Self::AUDIENCE.to_owned()),
        ]
    }

    /// Good claims for an hour, with `changes`. A null removes a claim.
    pub fn claims(changes: &Value) -> Value {
        let mut claims = json!({"iss": Self::ISSUER, "aud": Self::AUDIENCE, "sub": "alice", "exp": jsonwebtoken::get_current_timestamp() + 3600});
        let members = claims.as_object_mut().unwrap();
        members.extend(changes.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        claims
    }

    /// A token with [`Self::claims`].
    pub fn token(&self, changes: &Value) -> String {
        jsonwebtoken::encode(&self.header, &Self::claims(changes), &self.key).unwrap()
    }
}
