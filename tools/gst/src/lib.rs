//! GStreamer elements that repair packet loss in H.264 and HEVC.
//!
//! `framemendparse` and `framemendrtpdepay` give a valid stream, and `framemenddec` and
//! `framemendrtpdec` give pictures. `receiver` has what comes in and `presenter` the times of what goes
//! out. `mending` joins them for the first two, and `streaming` for the others.

#![expect(missing_docs, reason = "the plugin macro's functions have none")]

mod caps;
mod decoders;
mod format;
mod intake;
mod menders;
mod mending;
mod output;
mod presenter;
mod properties;
mod receiver;
mod side_data;
mod streaming;

use gst::{glib, prelude::*};

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    framemend_av::silence_libav();
    // With no tags it survives conversion and scaling, and is still the same share of the picture.
    gst::meta::CustomMeta::register(side_data::DAMAGE_META, &[]);
    let types = [
        ("framemenddec", decoders::Dec::static_type()),
        ("framemendrtpdec", decoders::RtpDec::static_type()),
        ("framemendparse", menders::Parse::static_type()),
        ("framemendrtpdepay", menders::RtpDepay::static_type()),
    ];
    types.into_iter().try_for_each(|(name, kind)| {
        gst::Element::register(Some(plugin), name, gst::Rank::NONE, kind)
    })
}

gst::plugin_define!(
    framemend,
    env!("CARGO_PKG_DESCRIPTION"),
    plugin_init,
    env!("CARGO_PKG_VERSION"),
    "MIT/X11",
    env!("CARGO_PKG_NAME"),
    env!("CARGO_PKG_NAME"),
    "framemend"
);
