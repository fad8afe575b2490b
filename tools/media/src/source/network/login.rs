//! A user and a password, as RTSP and HTTP send them (RFC 7617 and RFC 7616).

use http_auth::{PasswordClient, PasswordParams};

#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) user: String,
    pub(crate) password: String,
}

/// A server's challenge, which can be answered for any number of requests.
pub(crate) struct Challenge(PasswordClient);

impl Challenge {
    /// The strongest among the values of `WWW-Authenticate`. One that cannot be read spoils no other.
    pub(crate) fn among<'a>(values: impl Iterator<Item = &'a str>) -> Option<Self> {
        let all = values.filter_map(|value| PasswordClient::try_from(value).ok()).map(Self);
        all.min_by_key(|own| !own.is_digest())
    }

    pub(crate) fn is_digest(&self) -> bool {
        matches!(self.0, PasswordClient::Digest(_))
    }

    /// The last answer was right, for a nonce that has expired.
    pub(crate) fn is_stale(&self) -> bool {
        matches!(&self.0, PasswordClient::Digest(digest) if digest.stale())
    }

    /// The value of `Authorization`.
    pub(crate) fn answer(
        &mut self,
        Login { user, password }: &Login,
        method: &str,
        uri: &str,
    ) -> Option<String> {
        self.0
            .respond(&PasswordParams { username: user, password, uri, method, body: Some(&[]) })
            .ok()
    }
}
