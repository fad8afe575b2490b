//! GStreamer decoders for H.264 and HEVC that repair packet loss: `framemenddec` and `framemendrtpdec`.
//!
//! Both are `GstVideoDecoder`s. `receiver` has what comes in, `presenter` what goes out, and
//! `streaming` joins the two.

#![expect(missing_docs, reason = "the plugin macro's functions have none")]

mod caps;
mod elements;
mod output;
mod presenter;
mod properties;
mod receiver;
mod side_data;
mod streaming;

use gst::{glib, prelude::*};

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    framemend_av::silence_libav();
    let types = [
        ("framemenddec", elements::Dec::static_type()),
        ("framemendrtpdec", elements::RtpDec::static_type()),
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
