//! The files, opened before anything is read so that a bad name is found at once.

use std::{fs::File, io::Read, path::Path, sync::Arc};

use framemend::stream::Codec;
use framemend_av::container::{Coding, Form};
use framemend_tools::{
    failure::{Result, bail},
    files::is_standard,
    output::{Existing, Output},
};

use super::{check::Printer, mailbox::Mailbox, preview::Previews, recording::Files};
use crate::{Url, options::Options, source};

pub(super) enum Destination {
    Y4m(Output),
    Recording(Box<Coding>, Box<Files>),
    /// With no printer, the stretches are kept.
    Check(Option<Printer>),
    Mailbox(Arc<Mailbox>),
}

/// What is to become of an input.
#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Output(&'a Path),
    /// It is checked, in lines that begin with any label.
    Lines(Option<&'a str>),
    /// It is checked, and nothing is printed.
    Stretches,
    Pictures(&'a Arc<Mailbox>),
}

pub(crate) struct Outputs {
    pub(super) video: Destination,
    pub(super) report: Option<Output>,
    pub(super) previews: Option<Previews>,
}

impl Outputs {
    pub(crate) fn create(input: &Path, target: Target<'_>, options: &Options) -> Result<Self> {
        // What a file gave can be made again, and what a live input gave cannot.
        let [derived, footage] = match (options.overwrite, source::is_live(input)) {
            (true, _) => [Existing::Replace; 2],
            (false, true) => [Existing::Keep; 2],
            (false, false) => [Existing::Replace, Existing::Refuse],
        };
        let coding = if let Target::Output(path) = target { coding(path, options)? } else { None };
        let report = options.report.as_deref().map(|path| Output::create_unless(path, derived));
        let report = report.transpose()?;
        let video = match (target, coding) {
            (Target::Lines(label), _) => {
                Destination::Check(Some(Printer::new(label, options.quiet)?))
            }
            (Target::Stretches, _) => Destination::Check(None),
            (Target::Pictures(mailbox), _) => Destination::Mailbox(mailbox.clone()),
            (Target::Output(path), Some(coding)) => {
                let files = Files::new(path, &coding.form, footage, options.segment)?;
                Destination::Recording(Box::new(coding), Box::new(files))
            }
            (Target::Output(path), None) => {
                let is_y4m = path.extension().is_some() || begins_as_y4m(path);
                Destination::Y4m(Output::create_unless(
                    path,
                    if is_y4m { derived } else { footage },
                )?)
            }
        };
        let previews = options.preview.as_ref();
        let previews = previews.map(|(folder, count)| Previews::new(folder, *count, derived));
        Ok(Self { video, report, previews: previews.transpose()? })
    }

    pub(crate) fn is_recording(&self) -> bool {
        matches!(self.video, Destination::Recording(..))
    }

    /// The codecs whose mended streams are written.
    pub(crate) fn copies(&self) -> &'static [Codec] {
        if let Destination::Recording(coding, _) = &self.video { coding.copies } else { &[] }
    }

    pub(crate) fn takes_several_videos(&self) -> bool {
        match &self.video {
            Destination::Y4m(_) | Destination::Mailbox(_) => false,
            Destination::Recording(coding, _) => coding.form.holds_several_videos(),
            Destination::Check(_) => true,
        }
    }
}

/// How the name says to write the video. `None` for Y4M.
fn coding(path: &Path, options: &Options) -> Result<Option<Coding>> {
    let Options { copy, encoder, quality, segment, lookahead, .. } = options;
    let (url, is_plain) = (Url::of(path), is_standard(path) || path.extension().is_none());
    let name = url.as_ref().map_or(path.display().to_string(), Url::to_string);
    if segment.is_some() && (url.is_some() || is_standard(path)) {
        bail!(Usage, "--segment is for files of coded video, such as a .mkv");
    }
    let form = match &url {
        Some(url) => Form::of_scheme(&url.scheme),
        None if is_plain && *copy => Form::of_scheme("udp"),
        None if is_plain || path.extension().is_some_and(|own| own.eq_ignore_ascii_case("y4m")) => {
            if *copy || encoder.is_some() || quality.is_some() || segment.is_some() {
                bail!(
                    Usage,
                    "--copy, --encoder, --quality and --segment are for coded video, such as a .mkv"
                );
            }
            return Ok(None);
        }
        None => Form::of(path),
    };
    let Some(form) = form else {
        match url {
            Some(_) => {
                bail!(Usage, "{name} cannot be an output: try udp://, rtp://, srt:// or rtsp://")
            }
            None => bail!(
                Usage,
                "{name} is not the name of a video: try .mkv, .mp4, .ts, .m3u8, .264, .265 or .y4m"
            ),
        }
    };
    let copies =
        if encoder.is_some() || quality.is_some() || *lookahead { &[] } else { form.copies() };
    let encoding = match copy {
        true => {
            let other = match copies {
                [Codec::H264] => "hevc",
                [_] => "h264",
                _ => "h264 or hevc",
            };
            Err(format!("{} cannot hold {other}", form.name()))
        }
        false => form
            .encoding(encoder.as_deref(), quality.unwrap_or_default())
            .map_err(|error| error.to_string()),
    };
    if let (Err(why), []) = (&encoding, copies) {
        bail!(Usage, "{name}: {why}");
    }
    Ok(Some(Coding { form, copies, encoding, hurried: false }))
}

fn begins_as_y4m(path: &Path) -> bool {
    let mut start = [0; 9];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && &start == b"YUV4MPEG2"
}
