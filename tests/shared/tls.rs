//! Certificates made for one test, and TLS in front of a real server.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

/// A certificate for `localhost`, signed by an authority of its own.
pub struct Certificate(TempDir);

impl Certificate {
    /// Makes the files.
    pub fn generate() -> Self {
        crate::need(&["openssl"]);
        let dir = TempDir::new().unwrap();
        let script = "new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
            $new -subj /CN=authority -keyout authority.key -out authority.pem &&
            $new -subj /CN=localhost -keyout key.pem -out certificate.pem -CA authority.pem -CAkey authority.key \
                -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
        let made = Command::new("sh").args(["-c", script]).current_dir(&dir).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        Self(dir)
    }

    /// `authority.pem`, `certificate.pem` or `key.pem`.
    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

/// Ends TLS, and passes the bytes on to a loopback port.
pub struct TlsFront {
    /// Its loopback port.
    pub port: u16,
    certificate: Certificate,
    _server: AbortOnDropHandle<()>,
}

impl TlsFront {
    /// Starts it with a new certificate.
    pub async fn start(upstream_port: u16) -> Self {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let (port, certificate) = (crate::free_port(), Certificate::generate());
        let chain = vec![CertificateDer::from_pem_file(certificate.file("certificate.pem")).unwrap()];
        let key = PrivateKeyDer::from_pem_file(certificate.file("key.pem")).unwrap();
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .unwrap();
        let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config));
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let server = tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let handshake = acceptor.accept(socket);
                tokio::spawn(async move {
                    let (mut client, mut server) =
                        (handshake.await?, TcpStream::connect(("127.0.0.1", upstream_port)).await?);
                    tokio::io::copy_bidirectional(&mut client, &mut server).await
                });
            }
        });
        Self { port, certificate, _server: AbortOnDropHandle::new(server) }
    }

    /// The file that a client must trust.
    pub fn authority(&self) -> PathBuf {
        self.certificate.file("authority.pem")
    }
}
