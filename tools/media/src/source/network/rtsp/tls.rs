//! TLS for `rtsps://`. A certificate is trusted if the system does, or if the user has pinned it.

use std::{
    io,
    net::TcpStream,
    sync::{Arc, OnceLock},
};

use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme, StreamOwned,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};

use crate::options::Fingerprint;

#[derive(Debug)]
struct Verifier {
    pinned: Option<Fingerprint>,
    algorithms: WebPkiSupportedAlgorithms,
    /// That of the certificate that was refused.
    refused: OnceLock<Fingerprint>,
}

impl Verifier {
    fn by_the_system(
        &self,
        chain: (&CertificateDer<'_>, &[CertificateDer<'_>]),
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let (mut roots, own) = (RootCertStore::empty(), ParsedCertificate::try_from(chain.0)?);
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        verify_server_cert_signed_by_trust_anchor(&own, &roots, chain.1, now, self.algorithms.all)?;
        verify_server_name(&own, name)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let digest = ring::digest::digest(&ring::digest::SHA256, own);
        let fingerprint = digest.as_ref().try_into().unwrap_or_default();
        let verdict = match self.pinned {
            Some(pinned) if pinned == fingerprint => Ok(()),
            Some(_) => Err(CertificateError::ApplicationVerificationFailure.into()),
            None => self.by_the_system((own, intermediates), name, now),
        };
        verdict
            .map(|()| ServerCertVerified::assertion())
            .inspect_err(|_| _ = self.refused.set(fingerprint))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Shakes hands. A certificate that is refused gives an error of the kind `PermissionDenied`.
pub(super) fn secure(
    mut socket: TcpStream,
    host: &str,
    pinned: Option<Fingerprint>,
) -> io::Result<StreamOwned<ClientConnection, TcpStream>> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, and nor have cameras")]
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = Arc::new(Verifier {
        pinned,
        algorithms: provider.signature_verification_algorithms,
        refused: OnceLock::new(),
    });
    let config =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(verifier.clone());
    let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
    let mut connection = ClientConnection::new(Arc::new(config.with_no_client_auth()), name)
        .map_err(io::Error::other)?;
    match (connection.complete_io(&mut socket), verifier.refused.get()) {
        (Ok(_), _) => Ok(StreamOwned::new(connection, socket)),
        (Err(error), None) => Err(error),
        (Err(error), Some(fingerprint)) => {
            let why = if pinned.is_some() {
                "not the pinned one".into()
            } else {
                format!("not trusted ({error})")
            };
            let advice = format!(
                "If it is the camera's own, give --fingerprint {}",
                hex::encode(fingerprint)
            );
            Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                format!("its certificate is {why}. {advice}"),
            ))
        }
    }
}
