//! `framemend feedback`

mod read;
mod track;
mod write;

use std::path::{Path, PathBuf};

use framemend::{
    Grid,
    feedback::backchannel::ParameterSets,
    h263::{Channel, reference_check},
    stream::UnitKind,
};
use framemend_tools::{
    failure::{At, Result},
    files::check_distinct,
    output::Output,
};

use crate::coded::CodedFile;

/// Turn losses into messages for the sender, and messages into text
#[derive(clap::Subcommand)]
#[command(
    after_help = "Example:\n  framemend feedback write loss.txt --size 352x288 --format rtcp -o feedback.bin"
)]
pub(crate) enum Command {
    Write(write::Arguments),
    Read(read::Arguments),
    Track(track::Arguments),
    /// Write the back-channel messages that hold the CRCs of a stream's parameter sets
    #[command(after_help = "Example:\n  framemend feedback crc in.264 -o crc.bin")]
    Crc {
        /// An H.264 Annex B stream
        stream: PathBuf,
        /// The messages, or - for standard output
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Print Annex U's 12-bit check of the references that a picture uses
    #[command(after_help = "Example:\n  framemend feedback tr-check 14 10")]
    TrCheck {
        /// Their temporal references, in the order that macroblocks use them
        #[arg(required = true, value_name = "TR", value_parser = clap::value_parser!(u16).range(..1024))]
        references: Vec<u16>,
    },
}

pub(crate) fn run(command: &Command) -> Result<()> {
    match command {
        Command::Write(arguments) => write::run(arguments),
        Command::Read(arguments) => read::run(arguments),
        Command::Track(arguments) => track::run(arguments),
        Command::Crc { stream, output } => crc(stream, output),
        Command::TrCheck { references } => Output::stdout()?
            .line(format_args!("{:012b}", reference_check(references.iter().copied()))),
    }
}

fn crc(stream: &Path, output: &Path) -> Result<()> {
    check_distinct(&[Some(stream)], &[Some(output)])?;
    let (mut file, mut sets, mut bytes) =
        (CodedFile::open(stream)?, ParameterSets::default(), Vec::new());
    while let Some((picture, syntax)) = file.next()? {
        let is_set =
            |kind| matches!(kind, UnitKind::SequenceParameters | UnitKind::PictureParameters);
        for unit in picture.units().filter(|unit| is_set(unit.kind) && !picture.missing) {
            sets.insert(unit.body()).at(&file.input.name)?;
            bytes.clear();
            // Until there is a set of each kind, there is no message to write.
            _ = [sets.each_crc(), sets.overall_crc()]
                .iter()
                .try_for_each(|message| message.write(&mut bytes, &syntax));
        }
    }
    let mut output = Output::create(output)?;
    output.write(&bytes)?;
    Output::commit([output])
}

/// Annex U's back channel for slices, with the length that H.263 gives their addresses.
fn slice_channel(grid: Grid) -> Channel {
    let lengths = [(48, 6), (99, 7), (396, 9), (1584, 11), (6336, 13)];
    let address_bits =
        lengths.iter().find(|(blocks, _)| grid.blocks() <= *blocks).map_or(14, |&(_, bits)| bits);
    Channel { address_bits, videomux: false }
}
