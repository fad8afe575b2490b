//! What can be set on an element, and what can be read from it.

use std::time::Duration;

use framemend::{Advice, Report, transport::Counts};
use framemend_av::Options;
use gst::{glib, prelude::*};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstFramemendMethod")]
enum Method {
    #[default]
    Best,
    Fast,
    Spare,
    Copy,
    Spatial,
    Vectors,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstFramemendOnFreeze")]
pub(crate) enum OnFreeze {
    #[default]
    #[enum_value(name = "Show the repaired picture", nick = "show")]
    Show,
    #[enum_value(name = "Repeat the last good picture", nick = "hold")]
    Hold,
}

#[derive(Debug, Default)]
pub(crate) struct Statistics {
    pictures: u64,
    repaired: u64,
    affected: u64,
    doubtful: u64,
    lost_blocks: u64,
    pub(crate) keyframe_requests: u64,
    packets: Counts,
}

impl Statistics {
    pub(crate) fn add(&mut self, report: &Report) {
        self.pictures += 1;
        self.repaired += u64::from(report.lost_blocks > 0);
        self.affected += u64::from(report.lost_blocks > 0 || report.inherited);
        self.doubtful += u64::from(report.advice == Advice::Freeze);
        self.lost_blocks += report.lost_blocks as u64;
    }

    fn to_structure(&self) -> gst::Structure {
        gst::Structure::builder("application/x-framemend-stats")
            .field("pictures", self.pictures)
            .field("repaired", self.repaired)
            .field("affected", self.affected)
            .field("doubtful", self.doubtful)
            .field("lost-blocks", self.lost_blocks)
            .field("keyframe-requests", self.keyframe_requests)
            .field("packets", self.packets.received)
            .field("lost-packets", self.packets.lost)
            .build()
    }
}

#[derive(Debug, Default)]
pub(crate) struct Properties {
    method: Method,
    threads: u32,
    pub(crate) on_freeze: OnFreeze,
    /// `None` until it is set.
    pub(crate) patience: Option<Duration>,
    wait_for_keyframe: Option<bool>,
    request_keyframe: bool,
    follow_damage: Option<bool>,
    pub(crate) statistics: Statistics,
}

pub(crate) fn specifications() -> Vec<glib::ParamSpec> {
    vec![
        glib::ParamSpecEnum::builder::<Method>("method")
            .nick("Method")
            .blurb("How lost macroblocks are filled")
            .mutable_ready()
            .build(),
        glib::ParamSpecUInt::builder("threads")
            .nick("Threads")
            .blurb("Threads to decode and repair with. At 1, a file is decoded on every core")
            .minimum(1)
            .maximum(256)
            .default_value(1)
            .mutable_ready()
            .build(),
        glib::ParamSpecEnum::builder::<OnFreeze>("on-freeze")
            .nick("On freeze")
            .blurb("What to give out while the repair is doubtful")
            .mutable_playing()
            .build(),
        glib::ParamSpecUInt::builder("patience")
            .nick("Patience")
            .blurb(
                "Milliseconds to wait for a late packet. Unless set, none behind a jitter buffer",
            )
            .maximum(60_000)
            .default_value(Options::default().patience.as_millis() as u32)
            .mutable_ready()
            .build(),
        glib::ParamSpecBoolean::builder("wait-for-keyframe")
            .nick("Wait for a keyframe")
            .blurb("In a stream joined late, show nothing before a keyframe or recovery point")
            .default_value(true)
            .mutable_ready()
            .build(),
        glib::ParamSpecBoolean::builder("request-keyframe")
            .nick("Request a keyframe")
            .blurb("Ask for a keyframe at every lost packet, however good the repair")
            .mutable_playing()
            .build(),
        glib::ParamSpecBoolean::builder("follow-damage")
            .nick("Follow damage")
            .blurb("Follow errors along the vectors, so that the damage meta marks few blocks")
            .default_value(true)
            .mutable_ready()
            .build(),
        glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
            .nick("Statistics")
            .blurb("Counts of pictures and packets")
            .read_only()
            .build(),
    ]
}

impl Properties {
    pub(crate) fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "method" => self.method = value.get().unwrap_or_default(),
            "threads" => self.threads = value.get().unwrap_or_default(),
            "patience" => {
                self.patience = value.get::<u32>().ok().map(|ms| Duration::from_millis(ms.into()))
            }
            "wait-for-keyframe" => self.wait_for_keyframe = value.get().ok(),
            "request-keyframe" => self.request_keyframe = value.get().unwrap_or_default(),
            "follow-damage" => self.follow_damage = value.get().ok(),
            _ => self.on_freeze = value.get().unwrap_or_default(),
        }
    }

    pub(crate) fn get(&self, name: &str) -> glib::Value {
        match name {
            "method" => self.method.to_value(),
            "threads" => self.threads.max(1).to_value(),
            "on-freeze" => self.on_freeze.to_value(),
            "patience" => (self.options().patience.as_millis() as u32).to_value(),
            "wait-for-keyframe" => self.options().wait_for_keyframe.to_value(),
            "request-keyframe" => self.request_keyframe.to_value(),
            "follow-damage" => self.options().follow_damage.to_value(),
            _ => self.statistics.to_structure().to_value(),
        }
    }

    /// Takes the counts so far. True if `request-keyframe` calls for a request.
    pub(crate) fn count_packets(&mut self, counts: Counts) -> bool {
        let before = std::mem::replace(&mut self.statistics.packets, counts);
        self.request_keyframe && counts.lost > before.lost
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.settings.threads = self.threads.max(1) as usize;
        options.settings.method = match self.method {
            Method::Best => framemend::Method::Best,
            Method::Fast => framemend::Method::Fast,
            Method::Spare => framemend::Method::Spare,
            Method::Copy => framemend::Method::Copy,
            Method::Spatial => framemend::Method::Spatial,
            Method::Vectors => framemend::Method::Vectors,
        };
        options.wait_for_keyframe = self.wait_for_keyframe.unwrap_or(true);
        options.follow_damage = self.follow_damage.unwrap_or(true);
        options.patience = self.patience.unwrap_or(options.patience);
        options.clock_rate = Some(gst::ClockTime::SECOND.nseconds() as i64);
        options
    }
}
