//! An address from the command line, which may hold a password that no message may show.

use std::{fmt, path::Path};

use framemend_tools::failure::{Result, bail};
use percent_encoding::percent_decode_str;

use super::login::Login;
use crate::options::Options;

/// It displays as its scheme, host and port. Cameras take passwords in the path and the query too.
#[derive(Clone)]
pub struct Url {
    pub(crate) scheme: String,
    /// All after `://`.
    rest: String,
}

impl Url {
    /// `None` unless it begins with a scheme.
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let is_scheme =
            !scheme.is_empty() && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
        is_scheme.then(|| Self { scheme: scheme.to_ascii_lowercase(), rest: rest.into() })
    }

    /// The same, of a command line's argument.
    pub fn of(argument: &Path) -> Option<Self> {
        Self::parse(argument.to_str()?)
    }

    /// With its secrets.
    pub(crate) fn whole(&self) -> String {
        format!("{}://{}", self.scheme, self.rest)
    }

    /// The address without its user and password, and those. The options may have the password.
    pub(super) fn split_login(&self, options: &Options) -> Result<(url::Url, Option<Login>)> {
        let Some(mut url) = url::Url::parse(&self.whole()).ok().filter(url::Url::has_host) else {
            bail!(
                Usage,
                "{self} is not {}://[USER:PASSWORD@]HOST[:PORT]/PATH; in a password, write / as %2F, ? as %3F and # as %23",
                self.scheme
            );
        };
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let password = url.password().map(decoded).or(options.password.clone());
        let login = Login { user: decoded(url.username()), password: password.unwrap_or_default() };
        _ = (url.set_username(""), url.set_password(None));
        url.set_fragment(None);
        Ok((url, Some(login).filter(|own| !own.user.is_empty())))
    }

    /// The host and port. `None` if a later `@` leaves open whether they are part of a password.
    pub(super) fn place(&self) -> Option<&str> {
        let (authority, after) =
            self.rest.split_at(self.rest.find(['/', '?', '#']).unwrap_or(self.rest.len()));
        authority.rsplit('@').next().filter(|_| !after.contains('@'))
    }

    pub(super) fn options(&self) -> impl Iterator<Item = (&str, &str)> {
        let query = self.rest.split_once('?').map_or("", |(_, query)| query);
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")))
    }

    /// The first line of another program's error, without any address that it quotes.
    pub(super) fn scrub(error: &impl fmt::Display) -> String {
        let text = error.to_string();
        let words = text.lines().next().unwrap_or_default().split(' ');
        words
            .map(|word| if word.contains(['/', '@']) { "..." } else { word })
            .collect::<Vec<_>>()
            .join(" ")
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme, self.place().unwrap_or("..."))
    }
}

#[test]
fn only_the_scheme_host_and_port_are_shown() {
    for (text, shown) in [
        ("rtsp://admin:s3cret@camera:554/main", "rtsp://camera:554"),
        ("rtsp://admin:s3@cret@camera/main", "rtsp://camera"),
        ("RTSP://camera/user=admin&password=s3cret", "rtsp://camera"),
        ("rtsp://admin:s3/cret@camera/main", "rtsp://..."),
        ("srt://[::1]:9000?passphrase=s3cret", "srt://[::1]:9000"),
        ("srt://host:9000?passphrase=s3@cret", "srt://..."),
    ] {
        assert_eq!(Url::parse(text).unwrap().to_string(), shown);
    }
    assert_eq!(Url::scrub(&"bad uri http://a:s3cret@b here\nmore"), "bad uri ... here");
}
