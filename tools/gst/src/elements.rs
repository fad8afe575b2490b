//! The two elements, which differ only in their names and in what their sink pads take.

use std::sync::LazyLock;

use gst::{glib, prelude::*, subclass::prelude::*};

use crate::{caps, pads::Pads, properties};

macro_rules! element {
    ($public:ident, $private:ident, $name:literal, $kind:literal, $description:literal, $sink_caps:path) => {
        glib::wrapper! {
            pub struct $public(ObjectSubclass<$private>) @extends gst::Element, gst::Object;
        }

        pub struct $private(Pads);

        #[glib::object_subclass]
        impl ObjectSubclass for $private {
            const NAME: &'static str = $name;
            type Type = $public;
            type ParentType = gst::Element;

            fn with_class(class: &Self::Class) -> Self {
                let pad = |name| {
                    gst::Pad::builder_from_template(
                        &class.pad_template(name).expect("it is declared below"),
                    )
                };
                let sink = pad("sink")
                    .chain_function(|_, parent, buffer| {
                        Self::catch_panic_pad_function(
                            parent,
                            || Err(gst::FlowError::Error),
                            |this| this.0.chain(this.obj().upcast_ref(), &buffer),
                        )
                    })
                    .event_function(|_, parent, event| {
                        Self::catch_panic_pad_function(
                            parent,
                            || false,
                            |this| this.0.sink_event(this.obj().upcast_ref(), event),
                        )
                    });
                let source = pad("src").query_function(|_, parent, query| {
                    Self::catch_panic_pad_function(
                        parent,
                        || false,
                        |this| this.0.source_query(this.obj().upcast_ref(), query),
                    )
                });
                Self(Pads::new(sink.build(), source.flags(gst::PadFlags::FIXED_CAPS).build()))
            }
        }

        impl ObjectImpl for $private {
            fn constructed(&self) {
                self.parent_constructed();
                for pad in [&self.0.sink, &self.0.source] {
                    self.obj().add_pad(pad).expect("the element is new");
                }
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
                static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
                    [
                        ("sink", gst::PadDirection::Sink, $sink_caps()),
                        ("src", gst::PadDirection::Src, caps::raw()),
                    ]
                    .map(|(name, direction, caps)| {
                        gst::PadTemplate::new(name, direction, gst::PadPresence::Always, &caps)
                            .expect("the template is valid")
                    })
                });
                &*TEMPLATES
            }

            fn change_state(
                &self,
                transition: gst::StateChange,
            ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                let changed = self.parent_change_state(transition)?;
                if transition == gst::StateChange::PausedToReady {
                    self.0.stop();
                }
                Ok(changed)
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
    caps::coded
);
element!(
    RtpDec,
    RtpDecImp,
    "GstFramemendRtpDec",
    "Codec/Depayloader/Decoder/Video/Network/RTP",
    "Decodes H.264 and HEVC from RTP packets, and repairs what was lost",
    caps::rtp
);
