//! `framemend-avdec` as its users run it, beside other programs. Most need some, so `.ci/run` runs them.

mod cameras;
mod captures;
#[path = "../../../cli/tests/common/mod.rs"]
mod common;
mod copying;
mod footage;
mod harmless;
mod inputs;
mod joining;
mod live;
mod mediamtx;
mod motion;
mod parity;
mod peers;
mod playing;
mod previews;
mod recordings;
mod recovery;
mod residual;
mod running;
mod salvage;
mod segments;
#[path = "../../../../tests/senders/mod.rs"]
mod senders;

use std::{fs, process::Command};

use captures::pcap;
use common::*;
use playing::*;
use running::*;
