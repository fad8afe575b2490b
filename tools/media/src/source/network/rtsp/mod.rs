//! Plays from an RTSP server, and calls it again when it has gone.

mod call;
mod message;
mod session;
#[cfg(test)]
mod tests;
mod tls;

use std::{io::ErrorKind, time::Duration};

use framemend_tools::{
    failure::{Failure, Result, bail},
    progress::{summary, warn},
    sdp::Format,
};

use self::{
    call::{Call, Hangup, address_of},
    session::End,
};
use super::{
    QUEUED, Url,
    login::Login,
    redial::{Redial, Setback},
};
use crate::{
    options::{Options, RtspTransport},
    source::{
        Video,
        choice::Wanted,
        description::choose_stream,
        event::{Event, Events, Sender},
        filter::Filter,
        sound::is_readable,
        stop::Stop,
    },
};

const MOST_REDIRECTS: usize = 5;

struct Client {
    name: String,
    /// Without the login.
    url: url::Url,
    login: Option<Login>,
    options: Options,
    wanted: Wanted,
    with_sound: bool,
    stop: Stop,
}

pub(in crate::source) fn open(
    url: &Url,
    (options, stop): (&Options, &Stop),
    wanted: Wanted,
    with_sound: bool,
) -> Result<(Video, Events)> {
    stop.arm();
    let (name, (url, login)) = (url.to_string(), url.split_login(options)?);
    if url.scheme() == "rtsps" && matches!(options.rtsp_transport, Some(RtspTransport::Udp)) {
        bail!(Usage, "{name}: over UDP the video would not be encrypted");
    }
    let mut redial = Redial::new(&name, options.reconnect.unwrap_or(Duration::MAX), stop);
    let mut client = Client {
        name,
        url,
        login,
        options: options.clone(),
        wanted,
        with_sound,
        stop: stop.clone(),
    };
    let (call, video) = redial.first(|| client.dial())?;
    summary(format_args!("playing {}; Ctrl-C ends it", client.name));
    Ok((video, Events::spawn(QUEUED, move |send| client.run(call, redial, send))))
}

fn port_of(url: &url::Url) -> u16 {
    url.port().unwrap_or(if url.scheme() == "rtsps" { 322 } else { 554 })
}

/// Where a redirect leads, if that is in the same camera.
fn follow(url: &url::Url, location: &str) -> Option<url::Url> {
    let mut next = url.join(location).ok()?;
    _ = (next.set_username(""), next.set_password(None));
    let place = |url: &url::Url| {
        (url.scheme().to_owned(), url.host_str().map(str::to_lowercase), port_of(url))
    };
    (place(&next) == place(url)).then_some(next)
}

impl Client {
    fn run(mut self, mut call: Call, mut redial: Redial, send: &Sender<'_>) -> Result<()> {
        let mut bytes = 0;
        loop {
            let (hangup, heard) = call.receive(&mut bytes, send);
            drop(call);
            let why = match hangup {
                Hangup::Stopped | Hangup::Finished => return Ok(()),
                Hangup::Failure(failure) => return Err(failure),
                hangup => self.explain(hangup).into(),
            };
            let Some((next, video)) = redial.again(&why, heard.is_some(), || self.dial())? else {
                return Ok(());
            };
            send(Event::Restart(Box::new(video)))?;
            call = next;
        }
    }

    fn dial(&mut self) -> Result<(Call, Video), Setback> {
        let (mut url, mut redirects) = (self.url.clone(), 0);
        loop {
            match self.call(&url) {
                Err(Hangup::Session(End::Moved(location))) if redirects < MOST_REDIRECTS => {
                    let elsewhere = || self.explain(Hangup::Session(End::Moved(String::new())));
                    (url, redirects) =
                        (follow(&url, &location).ok_or_else(elsewhere)?, redirects + 1);
                }
                Err(Hangup::Session(End::UnsupportedTransport))
                    if self.options.rtsp_transport.is_none() && url.scheme() == "rtsp" =>
                {
                    self.options.rtsp_transport = Some(RtspTransport::Udp);
                }
                called => return called.map_err(|hangup| self.explain(hangup)),
            }
        }
    }

    fn call(&self, url: &url::Url) -> Result<(Call, Video), Hangup> {
        let mut call = Call::open(url, self.login.clone(), self.options.fingerprint, &self.stop)?;
        let description = call.describe()?;
        let mut video =
            choose_stream(&description, &self.name, self.wanted).map_err(Hangup::Failure)?;
        let sound = video.sound.iter().filter(|format| self.with_sound && is_readable(format));
        let formats = [&description.video[video.index]].into_iter().chain(sound);
        let controls: Vec<_> = formats.map(|format| format.control.as_str()).collect();
        let over_udp = matches!(self.options.rtsp_transport, Some(RtspTransport::Udp));
        if let Some(status) = call.play(&controls, over_udp)? {
            warn(format_args!("{}: the sound is refused with the error {status}", self.name));
            video.sound = None;
        }
        video.filter = Filter::rtp(address_of(0));
        video.sound = video.sound.map(|format| Format { port: address_of(1).port(), ..format });
        Ok((call, video))
    }

    fn explain(&self, hangup: Hangup) -> Setback {
        let said = |what: &str| Failure::System(format!("{} {what}", self.name));
        let end = match hangup {
            Hangup::Session(end) => end,
            Hangup::Link(error) => {
                let failure = Failure::System(format!("{}: {error}", self.name));
                let is_lasting =
                    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidData);
                return if is_lasting {
                    Setback::Lasting(failure)
                } else {
                    Setback::Passing(failure)
                };
            }
            Hangup::Closed | Hangup::Stopped => {
                return Setback::Passing(said("has closed the connection"));
            }
            Hangup::Bye | Hangup::Finished => {
                return Setback::Passing(said("has ended the stream"));
            }
            Hangup::Failure(failure) => return Setback::Lasting(failure),
        };
        match end {
            End::Unanswered => Setback::Passing(said("has not answered")),
            End::Silent => Setback::Passing(said("has fallen silent")),
            End::WantsLogin => Setback::Lasting(said(
                "wants a user and a password: give rtsp://USER:PASSWORD@HOST/PATH",
            )),
            End::RefusesLogin => Setback::Refusal(said("refuses the user or the password")),
            End::Moved(_) => Setback::Lasting(said(
                "redirects in a circle or to another address, which is never followed",
            )),
            End::UnsupportedTransport => Setback::Lasting(said("does not offer that transport")),
            End::Status(status) => {
                Setback::of_status(&self.name, status, self.options.reconnect.is_some())
            }
            End::BadDescription(why) => {
                Setback::Lasting(Failure::Data(format!("{}: {why}", self.name)))
            }
        }
    }
}
