//! Protocols that carry a stream of bytes, which is then read as a pipe's would be.

use std::{
    io::{self, Read},
    time::{Duration, Instant},
};

use framemend_av::container::Link;
use framemend_tools::{
    failure::{Failure, Result},
    progress::summary,
};

use super::{
    CONNECT_TIME, Url,
    login::{Challenge, Login},
    redial::{Redial, Setback},
};
use crate::{
    options::Options,
    source::{pipe::Pipe, stop::Stop},
};

/// SRT ends alike whether its sender has finished or failed, so it is called again only for so long.
const SRT_PATIENCE: Duration = Duration::from_secs(10);

/// A connection, and whether its server has said where it ends.
type Opened = (Box<dyn Read + Send>, bool);
/// It takes the time by which a listener is to give up.
type Dial = Box<dyn FnMut(Option<Instant>) -> Result<Opened, Setback> + Send>;

/// SRT, RIST, TCP or HTTP.
pub(in crate::source) struct Connection {
    name: String,
    dial: Dial,
    opened: Option<Opened>,
    has_brought: bool,
    redial: Redial,
    patience: Duration,
    is_srt: bool,
    stop: Stop,
}

impl Connection {
    pub(in crate::source) fn open(url: Url, options: &Options, stop: Stop) -> Result<Self> {
        stop.arm();
        let (name, is_srt) = (url.to_string(), url.scheme == "srt");
        summary(format_args!("opening {name}; Ctrl-C ends it"));
        let own = stop.clone();
        let mut dial: Dial = if url.scheme == "http" {
            let (name, (url, login), waits) =
                (name.clone(), url.split_login(options)?, options.reconnect.is_some());
            Box::new(move |_| http(&name, &url, login.as_ref(), waits, &own))
        } else {
            Box::new(move |deadline| {
                let stop = own.clone();
                match Link::open(&url.whole(), move || stop.is_due(), deadline) {
                    Ok(link) => Ok((Box::new(link), false)),
                    Err(error) => Err(Setback::Passing(Failure::System(format!("{url}: {error}")))),
                }
            })
        };
        let opened = Redial::new(&name, options.reconnect.unwrap_or_default(), &stop)
            .first(|| dial(None))?;
        let patience =
            options.reconnect.unwrap_or(if is_srt { SRT_PATIENCE } else { Duration::ZERO });
        let redial = Redial::new(&name, patience, &stop);
        Ok(Self {
            name,
            dial,
            opened: Some(opened),
            has_brought: false,
            redial,
            patience,
            is_srt,
            stop,
        })
    }

    /// Whether its server has said where it ends, as of a file.
    pub(in crate::source) fn has_end(&self) -> bool {
        self.opened.as_ref().is_some_and(|(_, has_end)| *has_end)
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some((link, has_end)) = &mut self.opened {
            let why = match link.read(buffer) {
                Ok(len @ 1..) => {
                    self.has_brought = true;
                    return Ok(len);
                }
                _ if self.stop.is_due() => break,
                Err(error) if (*has_end || self.patience.is_zero()) && !self.is_srt => {
                    return Err(error);
                }
                _ if *has_end => break,
                _ => Failure::System(format!("{} has closed the connection", self.name)),
            };
            // A listener must let go of its port first.
            self.opened = None;
            let (deadline, brought) =
                (Instant::now().checked_add(self.patience), std::mem::take(&mut self.has_brought));
            let again = self.redial.again(&why, brought, || (self.dial)(deadline));
            self.opened = again.map_err(|failure| io::Error::other(failure.to_string()))?;
        }
        self.opened = None;
        Ok(0)
    }
}

/// libavformat's client cannot be kept from following a redirect to another host, and this one can.
fn http(
    name: &str,
    url: &url::Url,
    login: Option<&Login>,
    waits: bool,
    stop: &Stop,
) -> Result<Opened, Setback> {
    let get = |authorization: Option<String>| {
        let settings =
            ureq::Agent::config_builder().max_redirects(0).proxy(None).http_status_as_error(false);
        let mut request =
            settings.timeout_connect(Some(CONNECT_TIME)).build().new_agent().get(url.as_str());
        if let Some(value) = authorization {
            request = request.header("Authorization", value);
        }
        let answer =
            stop.unless_due(move || request.call()).unwrap_or(Err(ureq::Error::ConnectionFailed));
        answer.map_err(|error| {
            Setback::Passing(Failure::System(format!(
                "{name}: cannot connect: {}",
                Url::scrub(&error)
            )))
        })
    };
    let mut response =
        get(login.map(|own| http_auth::basic::encode_credentials(&own.user, &own.password)))?;
    let challenges =
        response.headers().get_all("WWW-Authenticate").iter().filter_map(|own| own.to_str().ok());
    let digest =
        Challenge::among(challenges).filter(|own| own.is_digest() && response.status() == 401);
    if let Some((mut digest, login)) = digest.zip(login) {
        response = get(digest.answer(
            login,
            "GET",
            &url[url::Position::BeforePath..url::Position::AfterQuery],
        ))?;
    }
    match response.status().as_u16() {
        300..400 => {
            let why =
                format!("{name} redirects, and only an address on the command line is followed");
            return Err(Setback::Lasting(Failure::Data(why)));
        }
        401 => {
            return Err(Setback::Refusal(Failure::System(format!(
                "{name} wants another user or password"
            ))));
        }
        status @ 400.. => return Err(Setback::of_status(name, status, waits)),
        _ => {}
    }
    let has_end = response.body().content_length().is_some();
    // A camera that loses its power closes nothing.
    let silence = (waits && !has_end).then_some(CONNECT_TIME);
    Ok((Box::new(Pipe::spawn(response.into_body().into_reader(), silence, stop)), has_end))
}
