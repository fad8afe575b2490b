//! The command line.

use std::{
    env,
    path::{Path, PathBuf},
    process,
    time::Duration,
};

use clap::{CommandFactory, Parser, error::ErrorKind};
use framemend::{Method, Settings};
use framemend_av::container::Quality;
use framemend_media::{Fingerprint, Options, Url, fingerprint};
use framemend_tools::{
    failure::{At, Result, bail},
    files::{Input, check_distinct, is_input},
    text,
};

/// Mends damaged H.264 or HEVC into a valid stream that any decoder plays, or into pictures.
#[derive(Parser)]
#[command(name = "framemend-avdec", version, max_term_width = 100)]
#[command(infer_long_args = true, args_override_self = true)]
#[command(override_usage = "framemend-avdec [OPTIONS] INPUT OUTPUT\n       \
    framemend-avdec [OPTIONS] INPUT... --check\n       \
    framemend-avdec [OPTIONS] INPUT... --into FOLDER")]
#[command(after_help = "Examples:\n  \
    framemend-avdec recording.ts recovered.mkv --report report.jsonl\n  \
    framemend-avdec recording.mp4 --check --preview previews\n  \
    framemend-avdec footage --into mended\n  \
    framemend-avdec call.pcap recovered.y4m\n  \
    framemend-avdec rtsp://user:password@camera/stream camera.mkv --segment 600\n  \
    framemend-avdec udp://0.0.0.0:5600 rtp://127.0.0.1:5602 --method vectors\n  \
    framemend-avdec udp://127.0.0.1:5004 - | ffplay -\n\n\
    Exit codes: 0 done, 1 bad data, 2 bad usage, 3 a file could not be read or written, 4 --check \
    found damage.")]
pub(crate) struct Arguments {
    /// INPUT is a raw stream, MPEG-TS, a pcap, pcapng or rtpdump capture, MP4, MKV or FLV; or with
    /// --check and --into, a folder. Live: - for standard input; udp://ADDRESS:PORT to listen for RTP,
    /// TS or a raw stream; an SDP file; or an rtsp://, rtsps://, srt://, rist://, tcp:// or http:// address.
    /// OUTPUT is what its name says, as .mkv, .mp4, .ts, .m3u8 or .264, with the input's sound. It is
    /// Y4M if it is a .y4m, has no suffix, or is - for standard output. It may be a udp://, rtp://,
    /// srt:// or rtsp:// address to send to
    #[arg(required = true, value_name = "INPUT, OUTPUT")]
    files: Vec<PathBuf>,
    /// Write no video, and print the stretches that are damaged or missing, and a verdict
    #[arg(long, conflicts_with_all = ["into", "encoder", "quality", "segment"])]
    check: bool,
    /// Mend each input into this folder, under its own name
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["report", "segment"])]
    into: Option<PathBuf>,
    /// Replace outputs that exist. Otherwise coded video made from a file is refused, and a live
    /// input records under a numbered name
    #[arg(long)]
    overwrite: bool,
    /// Start a new file at the first keyframe after so much footage. OUTPUT takes strftime's fields
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    segment: Option<u32>,
    /// Never encode. Where OUTPUT's name says nothing, as with -, write MPEG-TS
    #[arg(long, conflicts_with_all = ["check", "encoder", "quality", "lookahead"])]
    copy: bool,
    /// Encode every picture again, with this encoder of libavcodec's
    #[arg(long, value_name = "NAME")]
    encoder: Option<String>,
    /// Encode every picture again, at this rate factor or quantiser (less is better), or "lossless"
    #[arg(long, value_name = "N", value_parser = quality)]
    quality: Option<Quality>,
    /// best, fast, spare, copy or spatial; or vectors, which needs no decoding
    #[arg(long, default_value_t)]
    method: Method,
    /// Threads to decode and repair with. Each but the first delays a live input by a picture
    /// [default: every core for a file, and 1 for a live input]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
    /// Hold damaged pictures until the next keyframe, and correct them from it. It encodes again
    #[arg(long)]
    lookahead: bool,
    /// Write a JSON object for each picture, a line each
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write a PNG for each damaged stretch into this folder: its worst picture, as stock libavcodec
    /// gives it on the left, and ours on the right
    #[arg(long, value_name = "FOLDER")]
    preview: Option<PathBuf>,
    /// How many stretches to preview
    #[arg(long, value_name = "N", default_value_t = 200, requires = "preview", value_parser = clap::value_parser!(u32).range(1..))]
    preview_count: u32,
    /// Which video stream to take, as they are listed when there are several [default: the largest,
    /// and those that go with it]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    stream: Option<u16>,
    /// Take the codec and parameter sets of a capture's RTP from this SDP file
    #[arg(long, value_name = "FILE")]
    sdp: Option<PathBuf>,
    /// How long a live input waits for a packet that is late
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u16))]
    patience: u16,
    /// Listen for SMPTE 2022-1 FEC too, on the UDP ports 2 and 4 above the video's
    #[arg(long)]
    fec: bool,
    /// How long a sender that is not up, or has gone, is tried again [default: RTSP always, SRT 10, others 0]
    #[arg(long, value_name = "SECONDS")]
    reconnect: Option<u32>,
    /// How an RTSP server is to send [default: tcp, or udp if it cannot]
    #[arg(long, value_name = "HOW", value_parser = ["tcp", "udp"])]
    rtsp_transport: Option<String>,
    /// Take the password for rtsp://USER@HOST or http://USER@HOST from this file's first line
    /// [default: the variable FRAMEMEND_PASSWORD]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// For rtsps://, trust the certificate with this SHA-256 and no other
    #[arg(long, value_name = "HEX", value_parser = fingerprint)]
    fingerprint: Option<Fingerprint>,
    /// Print no summary, verdict or progress
    #[arg(short, long)]
    pub(crate) quiet: bool,
}

pub(crate) enum Plan<'a> {
    /// With no output, the input is checked.
    One {
        input: &'a Path,
        output: Option<&'a Path>,
    },
    Many {
        inputs: &'a [PathBuf],
        into: Option<&'a Path>,
    },
}

fn quality(text: &str) -> Result<Quality, &'static str> {
    let level = text
        .parse()
        .map(Quality::Level)
        .map_err(|_| "it is a number from 0 to 255, or \"lossless\"");
    if text == "lossless" { Ok(Quality::Lossless) } else { level }
}

impl Arguments {
    /// Reads the command line, or exits. What clap quotes of it must show no password.
    pub(crate) fn read() -> Self {
        Self::try_parse().and_then(Self::counted).unwrap_or_else(|error| {
            let mut message = error.to_string();
            for argument in env::args_os().filter_map(|argument| argument.into_string().ok()) {
                let scheme = argument.find("://").and_then(|end| argument[..end].rfind('='));
                let text = &argument[scheme.map_or(0, |equals| equals + 1)..];
                message = Url::parse(text)
                    .iter()
                    .fold(message, |all, url| all.replace(text, &url.to_string()));
            }
            if message == error.to_string() {
                error.exit();
            }
            eprint!("{message}");
            process::exit(error.exit_code())
        })
    }

    fn counted(self) -> Result<Self, clap::Error> {
        let (kind, why) = match &self.files[..] {
            _ if self.check || self.into.is_some() => return Ok(self),
            [_, _] => return Ok(self),
            [_, _, third, ..] => (
                ErrorKind::TooManyValues,
                format!(
                    "unexpected argument '{}': several inputs need --check or --into",
                    third.display()
                ),
            ),
            _ => (ErrorKind::MissingRequiredArgument, "give an OUTPUT, --check or --into".into()),
        };
        Err(Self::command().error(kind, why))
    }

    pub(crate) fn options(&self) -> Result<Options> {
        let mut settings = Settings::default();
        settings.method = self.method;
        Ok(Options {
            stream: self.stream.map(usize::from),
            sdp: self.sdp.clone(),
            patience: Some(Duration::from_millis(self.patience.into())),
            fec: self.fec,
            reconnect: self.reconnect.map(|seconds| Duration::from_secs(seconds.into())),
            rtsp_transport: self.rtsp_transport.as_deref().and_then(|how| how.parse().ok()),
            password: self.password()?,
            fingerprint: self.fingerprint,
            settings,
            threads: self.threads.map(usize::from),
            lookahead: self.lookahead,
            copy: self.copy,
            encoder: self.encoder.clone(),
            quality: self.quality,
            overwrite: self.overwrite,
            segment: self.segment,
            report: self.report.clone(),
            preview: self.preview.clone().map(|folder| (folder, self.preview_count)),
            quiet: self.quiet,
        })
    }

    fn password(&self) -> Result<Option<String>> {
        let Some(path) = &self.password_file else {
            return Ok(env::var("FRAMEMEND_PASSWORD").ok());
        };
        let mut file = Input::open(path)?;
        let bytes = file.read_all()?;
        Ok(Some(text::decode(&bytes).at(&file.name)?.lines().next().unwrap_or_default().into()))
    }

    pub(crate) fn plan(&self) -> Result<Plan<'_>> {
        let (inputs, into) = (&self.files[..], self.into.as_deref());
        let plan = match inputs {
            [input] if self.check && !input.is_dir() => Plan::One { input, output: None },
            [input, output] if !self.check && into.is_none() => {
                Plan::One { input, output: Some(output) }
            }
            _ => Plan::Many { inputs, into },
        };
        let is_one = matches!(plan, Plan::One { .. });
        let named = [&self.report, &self.sdp, &self.preview, &self.into].into_iter().flatten();
        if let Some(url) =
            inputs.iter().filter(|_| !is_one).chain(named).find_map(|path| Url::of(path))
        {
            bail!(
                Usage,
                "{url} is an address, and only an input that is alone, or its output, can be one"
            );
        }
        match plan {
            Plan::One { input, .. } if input.is_dir() => {
                bail!(Usage, "{} is a folder, which needs --check or --into", input.display())
            }
            Plan::One { input, output } => self.check_outputs(input, output)?,
            Plan::Many { .. } if self.report.is_some() => bail!(Usage, "--report is for one input"),
            Plan::Many { .. } => {}
        }
        Ok(plan)
    }

    /// The input may be the only copy of the recording, so no output may replace it.
    fn check_outputs(&self, input: &Path, output: Option<&Path>) -> Result<()> {
        let outputs = [output.or(Some(Path::new("-"))), self.report.as_deref()];
        if let Some(output) = outputs.iter().flatten().find(|output| is_input(input, output)) {
            bail!(Usage, "{} is the input, and would be overwritten", output.display());
        }
        check_distinct(&[Some(input), self.sdp.as_deref(), self.password_file.as_deref()], &outputs)
    }
}
