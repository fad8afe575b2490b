//! Protocols that carry a stream of bytes, which is then read as a pipe's would be.

use std::{
    io::{self, Read},
    time::{Duration, Instant},
};

use framemend_av::container::Link;
use framemend_tools::{
    failure::{Result, bail},
    progress::{summary, warn},
};

use super::{Url, is_stopped, reconnect, stop_on_signal};
use crate::source::pipe::Pipe;

/// SRT ends alike whether its sender has finished or failed, so it is called again only for so long.
const SRT_PATIENCE: Duration = Duration::from_secs(10);
const CONNECT_TIME: Duration = Duration::from_secs(10);

/// SRT, RIST or TCP.
pub(in crate::source) struct Connection {
    url: Url,
    link: Option<Link>,
    /// How long it is made again after it has broken.
    patience: Duration,
}

impl Connection {
    pub(in crate::source) fn open(url: Url, patience: Option<Duration>) -> Result<Self> {
        stop_on_signal();
        summary(format_args!("opening {url}; Ctrl-C ends it"));
        let default = if url.scheme == "srt" { SRT_PATIENCE } else { Duration::ZERO };
        match Link::open(&url.whole(), is_stopped, None) {
            Ok(link) => Ok(Self { url, link: Some(link), patience: patience.unwrap_or(default) }),
            Err(_) if is_stopped() => bail!(Data, "{url}: nothing came before the signal"),
            Err(error) => bail!(System, "{url}: {error}"),
        }
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(link) = self.link.as_mut().filter(|_| !is_stopped()) {
            match link.read(buffer) {
                Ok(len @ 1..) => return Ok(len),
                _ if is_stopped() => break,
                Err(error) if self.patience.is_zero() && self.url.scheme != "srt" => {
                    return Err(io::Error::other(error));
                }
                _ if self.patience.is_zero() => break,
                _ => {
                    warn(format_args!("{}: the connection has ended, and is tried again", self.url))
                }
            }
            // A listener must let go of its port first.
            self.link = None;
            let deadline = Instant::now().checked_add(self.patience);
            self.link = reconnect(self.patience, || {
                Link::open(&self.url.whole(), is_stopped, deadline).ok()
            });
        }
        Ok(0)
    }
}

/// libavformat's client cannot be kept from following a redirect to another host, and this one can.
pub(in crate::source) fn http(url: &Url) -> Result<Pipe> {
    let settings = ureq::Agent::config_builder().max_redirects(0).proxy(None);
    let agent = settings.timeout_connect(Some(CONNECT_TIME)).build().new_agent();
    match agent.get(url.whole()).call() {
        Ok(response) if response.status().is_redirection() => {
            bail!(Data, "{url} redirects, and only an address on the command line is followed")
        }
        Ok(response) => Ok(Pipe::spawn(response.into_body().into_reader())),
        Err(error) => bail!(System, "{url}: cannot connect: {}", Url::scrub(&error)),
    }
}
