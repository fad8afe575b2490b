//! The command line.

use std::{
    env,
    path::{Path, PathBuf},
    process,
    time::Duration,
};

use clap::Parser;
use framemend::Method;
use framemend_av::container::{Encoding, Quality};
use framemend_tools::{
    failure::{Result, bail},
    files::{check_distinct, is_input},
};

use crate::source::Url;

/// Decodes damaged H.264 or HEVC, and repairs it in the prediction loop.
#[derive(Parser)]
#[command(name = "framemend-avdec", version, max_term_width = 100)]
#[command(infer_long_args = true, args_override_self = true)]
#[command(after_help = "Examples:\n  \
    framemend-avdec recording.ts recovered.mkv --copy --report report.jsonl\n  \
    framemend-avdec recording.mp4 --check --preview previews\n  \
    framemend-avdec call.pcap recovered.y4m\n  \
    framemend-avdec rtsp://user:password@camera/stream camera.mkv --copy\n  \
    framemend-avdec udp://127.0.0.1:5004 - | ffplay -\n\n\
    Exit codes: 0 done, 1 bad data, 2 bad usage, 3 a file could not be read or written.")]
pub(crate) struct Arguments {
    /// A raw stream, MPEG-TS, a pcap, pcapng or rtpdump capture, MP4, MKV or FLV. Live: - for standard
    /// input; udp://ADDRESS:PORT to listen for RTP, TS or a raw stream; an SDP file; or an rtsp://,
    /// srt://, rist://, tcp:// or http:// address
    pub(crate) input: PathBuf,
    /// A .mkv, .mp4, .mov or .ts file, with the input's sound; or else Y4M, with - for standard output
    #[arg(required_unless_present = "check", conflicts_with = "check")]
    output: Option<PathBuf>,
    /// Write no video, and print the stretches that are damaged or missing, and a verdict
    #[arg(long, alias = "c")]
    pub(crate) check: bool,
    /// Copy the pictures that are intact, and encode only the damaged stretches, in the input's codec
    #[arg(long, conflicts_with_all = ["check", "encoder"])]
    pub(crate) copy: bool,
    /// libavcodec's encoder for a .mkv, .mp4, .mov or .ts file [default: libx264]
    #[arg(long, value_name = "NAME")]
    encoder: Option<String>,
    /// Its rate factor or quantiser, where less is better, or "lossless" [default: near-transparent]
    #[arg(long, value_name = "N", value_parser = quality)]
    quality: Option<Quality>,
    /// best, fast, spare, copy or spatial
    #[arg(long, default_value_t)]
    pub(crate) method: Method,
    /// Threads to repair with, and to decode a file's slices or wavefronts with
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=256))]
    pub(crate) threads: u16,
    /// Hold damaged pictures until the next keyframe, and correct them from it. For recordings
    #[arg(long)]
    pub(crate) lookahead: bool,
    /// Write a JSON object for each picture, a line each
    #[arg(long, value_name = "FILE", aliases = ["r", "re"])]
    pub(crate) report: Option<PathBuf>,
    /// Write a PNG for each damaged stretch into this folder: its worst picture, as stock libavcodec
    /// gives it on the left, and ours on the right
    #[arg(long, value_name = "FOLDER")]
    pub(crate) preview: Option<PathBuf>,
    /// How many stretches to preview
    #[arg(long, value_name = "N", default_value_t = 200, requires = "preview", value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) preview_count: u32,
    /// Which video stream to take, as they are listed when there are several [default: the largest]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    stream: Option<u16>,
    /// Take the codec and parameter sets of a capture's RTP from this SDP file
    #[arg(long, value_name = "FILE")]
    pub(crate) sdp: Option<PathBuf>,
    /// How long a live input waits for a packet that is late
    #[arg(long, value_name = "MS", alias = "p", default_value_t = 100, value_parser = clap::value_parser!(u16))]
    patience: u16,
    /// How long a connection that has ended is tried again [default: RTSP always, SRT 10, others 0]
    #[arg(long, value_name = "SECONDS")]
    reconnect: Option<u32>,
    /// How an RTSP server is to send [default: tcp, or udp if it cannot]
    #[arg(long, value_name = "HOW")]
    pub(crate) rtsp_transport: Option<Transport>,
    /// Print no summary, verdict or progress
    #[arg(short, long)]
    pub(crate) quiet: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Transport {
    Tcp,
    Udp,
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
        Self::try_parse().unwrap_or_else(|error| {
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

    pub(crate) fn url(&self) -> Option<Url> {
        Url::parse(self.input.to_str()?)
    }

    pub(crate) fn stream(&self) -> Option<usize> {
        self.stream.map(usize::from)
    }

    pub(crate) fn reconnect(&self) -> Option<Duration> {
        self.reconnect.map(|seconds| Duration::from_secs(seconds.into()))
    }

    /// With `--check`, standard output.
    pub(crate) fn output(&self) -> &Path {
        self.output.as_deref().unwrap_or(Path::new("-"))
    }

    /// libavformat's name for the container that the output's name asks for.
    pub(crate) fn muxer(&self) -> Option<&'static str> {
        let known = [("mkv", "matroska"), ("mp4", "mp4"), ("mov", "mov"), ("ts", "mpegts")];
        let extension = self.output().extension()?;
        known
            .into_iter()
            .find_map(|(name, muxer)| extension.eq_ignore_ascii_case(name).then_some(muxer))
    }

    /// The muxer and the encoder, if the output wants them.
    pub(crate) fn recording(&self) -> Result<Option<(&'static str, Encoding)>> {
        let Some(muxer) = self.muxer() else {
            if self.encoder.is_some() || self.quality.is_some() || self.copy {
                bail!(
                    Usage,
                    "--copy, --encoder and --quality are for a .mkv, .mp4, .mov or .ts file"
                );
            }
            return Ok(None);
        };
        match Encoding::new(
            self.encoder.as_deref().unwrap_or("libx264"),
            self.quality.unwrap_or_default(),
        ) {
            Ok(encoding) => Ok(Some((muxer, encoding))),
            Err(error) => bail!(Usage, "--encoder: {error}"),
        }
    }

    pub(crate) fn patience(&self) -> Duration {
        Duration::from_millis(self.patience.into())
    }

    /// The input may be the only copy of the recording, so no output may replace it.
    pub(crate) fn check_files(&self) -> Result<()> {
        let outputs = [Some(self.output()), self.report.as_deref()];
        let files = outputs
            .iter()
            .flatten()
            .copied()
            .chain(self.sdp.as_deref())
            .chain(self.preview.as_deref());
        if let Some(url) = files.filter_map(Path::to_str).find_map(Url::parse) {
            bail!(Usage, "{url} is an address, and only the input can be one");
        }
        if let Some(output) = outputs.iter().flatten().find(|output| is_input(&self.input, output))
        {
            bail!(Usage, "{} is the input, and would be overwritten", output.display());
        }
        check_distinct(&[Some(&self.input), self.sdp.as_deref()], &outputs)
    }
}
