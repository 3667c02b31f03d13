//! Which peers a client or a server believes.

use std::path::PathBuf;
use std::sync::Arc;
use std::{env, io};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{VerifierBuilderError, WebPkiClientVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, RootCertStore, SignatureScheme};

use super::session::BAD_CERTIFICATE;

/// The certificates in the system's folders, and in more folders with colons between. A file that is not one is passed over.
pub(super) fn system_authorities(more_folders: &str) -> Vec<CertificateDer<'static>> {
    let folders = openssl_probe::candidate_cert_dirs().map(PathBuf::from).chain(env::split_paths(more_folders));
    let mut folders: Vec<_> = folders.filter_map(|folder| folder.canonicalize().ok()).collect();
    folders.sort();
    folders.dedup();
    folders.iter().flat_map(|folder| rustls_native_certs::load_certs_from_paths(None, Some(folder)).certs).collect()
}

fn root_store(authorities: &[CertificateDer<'_>]) -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities.iter().cloned());
    roots
}

/// The library's verifier, which also accepts a server whose own certificate is a trusted authority. `openssl req -x509` makes
/// such certificates, and other clients accept them.
#[derive(Debug)]
pub(super) struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    authorities: Vec<CertificateDer<'static>>,
}

impl Verifier {
    pub(super) fn new(authorities: Vec<CertificateDer<'static>>, provider: Arc<CryptoProvider>) -> io::Result<Self> {
        let usual = WebPkiServerVerifier::builder_with_provider(Arc::new(root_store(&authorities)), provider).build();
        let none = "TLS has no authority to trust; install the system's certificates, or set SSL_CERT_FILE";
        Ok(Self { usual: usual.map_err(|_| BAD_CERTIFICATE.error(none))?, authorities })
    }
}

fn certificate_fault(failure: &Error) -> Option<&webpki::Error> {
    let Error::InvalidCertificate(CertificateError::Other(other)) = failure else { return None };
    other.0.downcast_ref()
}

/// The library checks a certificate's dates before it comes to this.
fn is_authority_as_peer(failure: &Error) -> bool {
    matches!(certificate_fault(failure), Some(webpki::Error::CaUsedAsEndEntity))
}

/// What to say of a certificate for which [`is_old_version`] holds.
pub(super) const OLD_VERSION: &str = "is not X.509 version 3; `openssl x509 -req` makes that if it is given extensions";

pub(super) fn is_old_version(failure: &Error) -> bool {
    matches!(certificate_fault(failure), Some(webpki::Error::UnsupportedCertVersion))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(own, intermediates, name, ocsp_response, now) {
            Err(failure) if is_authority_as_peer(&failure) => {
                if !self.authorities.contains(own) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                verify_server_name(&own.try_into()?, name).map(|()| ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

/// Like [`Verifier`], for a server that asks its clients for certificates.
#[derive(Debug)]
pub(super) struct ClientVerifier {
    usual: Arc<dyn ClientCertVerifier>,
    authorities: Vec<CertificateDer<'static>>,
}

impl ClientVerifier {
    pub(super) fn new(
        authorities: Vec<CertificateDer<'static>>,
        provider: Arc<CryptoProvider>,
    ) -> Result<Self, VerifierBuilderError> {
        let usual =
            WebPkiClientVerifier::builder_with_provider(Arc::new(root_store(&authorities)), provider).build()?;
        Ok(Self { usual, authorities })
    }
}

impl ClientCertVerifier for ClientVerifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.usual.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        match self.usual.verify_client_cert(own, intermediates, now) {
            Err(failure) if is_authority_as_peer(&failure) && self.authorities.contains(own) => {
                Ok(ClientCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
