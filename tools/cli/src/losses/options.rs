//! The flags that say how to read a file of losses.

use std::path::PathBuf;

use super::pattern::Polarity;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LossFormat {
    /// A loss list: plain, CSV, JSON Lines, or a report
    List,
    /// A mark for each packet: 0s and 1s, or G.192
    Pattern,
    /// Back-channel messages
    Backchannel,
    /// An H.26L packet file with one packet a picture
    Packetmode,
    /// An H.26L packet file with four partitions
    Framemode,
    /// An H.26L packet file with six partitions
    Progframemode,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Other forms of loss")]
pub(crate) struct LossOptions {
    /// What the loss file holds [default: a pattern with --lost-is or --slice-size or in G.192, else a list]
    #[arg(long, value_name = "FORMAT")]
    pub(super) loss_format: Option<LossFormat>,
    /// Which digit marks a lost packet in a pattern of 0s and 1s. Both conventions are in use
    #[arg(long, value_name = "0|1")]
    pub(super) lost_is: Option<Polarity>,
    /// The intact H.264 stream: its slices are a pattern's packets, and its frame_nums a message's numbers
    #[arg(long, value_name = "X.264", conflicts_with = "slice_size")]
    pub(crate) stream: Option<PathBuf>,
    /// The macroblocks in each of a pattern's packets
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) slice_size: Option<u32>,
    /// The length of frame_num in messages, where no stream says
    #[arg(long, value_name = "BITS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(4..=16))]
    pub(crate) number_bits: u32,
}
