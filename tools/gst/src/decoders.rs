//! The two decoders, which differ only in their names and in what their sink pads take.

use std::sync::{Arc, LazyLock};

use gst::{FlowError, FlowSuccess, glib, prelude::*, subclass::prelude::*};
use gst_video::{VideoCodecFrame, VideoDecoder, prelude::*, subclass::prelude::*};

use crate::{caps, intake::Intake, properties, streaming::Streaming};

/// So many errors in a row are fatal, unless `max-errors` is set.
const MOST_ERRORS: i32 = 10;

macro_rules! element {
    ($public:ident, $private:ident, $name:literal, $kind:literal, $description:literal, $listed:path, $taken:path) => {
        glib::wrapper! {
            pub struct $public(ObjectSubclass<$private>) @extends VideoDecoder, gst::Element, gst::Object;
        }

        #[derive(Default)]
        pub struct $private(Arc<Streaming>);

        #[glib::object_subclass]
        impl ObjectSubclass for $private {
            const NAME: &'static str = $name;
            type Type = $public;
            type ParentType = VideoDecoder;
        }

        impl ObjectImpl for $private {
            fn constructed(&self) {
                self.parent_constructed();
                self.obj().set_packetized(true);
                self.obj().set_use_default_pad_acceptcaps(true);
                self.obj().set_max_errors(MOST_ERRORS);
            }

            fn properties() -> &'static [glib::ParamSpec] {
                static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> =
                    LazyLock::new(properties::specifications);
                &PROPERTIES
            }

            fn set_property(&self, _: usize, value: &glib::Value, property: &glib::ParamSpec) {
                self.0.properties().set(property.name(), value);
            }

            fn property(&self, _: usize, property: &glib::ParamSpec) -> glib::Value {
                self.0.properties().get(property.name())
            }
        }

        impl GstObjectImpl for $private {}

        impl ElementImpl for $private {
            fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
                    gst::subclass::ElementMetadata::new(
                        "framemend decoder",
                        $kind,
                        $description,
                        "framemend",
                    )
                });
                Some(&METADATA)
            }

            fn pad_templates() -> &'static [gst::PadTemplate] {
                static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| caps::templates($listed(), caps::raw()));
                &*TEMPLATES
            }
        }

        impl VideoDecoderImpl for $private {
            fn stop(&self) -> Result<(), gst::ErrorMessage> {
                self.0.stop();
                Ok(())
            }

            fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
                filter.map_or_else($taken, |filter| {
                    filter.intersect_with_mode(&$taken(), gst::CapsIntersectMode::First)
                })
            }

            fn sink_event(&self, event: gst::Event) -> bool {
                let passed = self.0.sink_event(self.obj().upcast_ref(), event);
                passed.map_or_else(|handled| handled, |event| self.parent_sink_event(event))
            }

            fn src_event(&self, event: gst::Event) -> bool {
                self.0.excuses(&event) || self.parent_src_event(event)
            }

            fn handle_frame(&self, frame: VideoCodecFrame) -> Result<FlowSuccess, FlowError> {
                self.0.handle_frame(self.obj().upcast_ref(), frame)
            }

            fn drain(&self) -> Result<FlowSuccess, FlowError> {
                self.0.drain(self.obj().upcast_ref())
            }

            fn finish(&self) -> Result<FlowSuccess, FlowError> {
                self.drain()
            }

            fn flush(&self) -> bool {
                self.0.flush(self.obj().upcast_ref()).is_ok()
            }

            fn decide_allocation(
                &self,
                query: &mut gst::query::Allocation,
            ) -> Result<(), gst::LoggableError> {
                self.0.allow_strides(query.find_allocation_meta::<gst_video::VideoMeta>().is_some());
                self.parent_decide_allocation(query)
            }
        }
    };
}

element!(
    Dec,
    DecImp,
    "GstFramemendDec",
    "Codec/Decoder/Video",
    "Decodes H.264 and HEVC, and repairs what was lost",
    caps::coded,
    caps::coded_or_ts
);
// `playbin3` looks for a decoder only after depayloading, so this one must not call itself that.
element!(
    RtpDec,
    RtpDecImp,
    "GstFramemendRtpDec",
    "Codec/Depayloader/Video/Network/RTP",
    "Decodes H.264 and HEVC from RTP packets, and repairs what was lost",
    caps::rtp,
    caps::rtp
);
