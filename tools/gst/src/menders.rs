//! The two elements that give a valid stream, which differ only in their names and their sink pads.

use std::sync::{Arc, LazyLock};

use gst::{glib, prelude::*, subclass::prelude::*};

use crate::{caps, format, intake::Intake, mending::Mending, properties};

/// The properties that only a decoder has.
const OF_PICTURES: [&str; 2] = ["on-freeze", "follow-damage"];

macro_rules! element {
    ($public:ident, $private:ident, $name:literal, $kind:literal, $description:literal, $taken:path) => {
        glib::wrapper! {
            pub struct $public(ObjectSubclass<$private>) @extends gst::Element, gst::Object;
        }

        pub struct $private(Arc<Mending>);

        #[glib::object_subclass]
        impl ObjectSubclass for $private {
            const NAME: &'static str = $name;
            type Type = $public;
            type ParentType = gst::Element;

            fn with_class(class: &Self::Class) -> Self {
                let pad = |name| {
                    gst::Pad::builder_from_template(&class.pad_template(name).expect("it has both"))
                };
                let sink = pad("sink")
                    .chain_function(|_, parent, buffer| {
                        Self::catch_panic_pad_function(
                            parent,
                            || Err(gst::FlowError::Error),
                            |own| own.0.take(own.obj().upcast_ref(), &buffer),
                        )
                    })
                    .event_function(|_, parent, event| {
                        Self::catch_panic_pad_function(
                            parent,
                            || false,
                            |own| own.0.sink_event(own.obj().upcast_ref(), event),
                        )
                    })
                    .flags(gst::PadFlags::ACCEPT_INTERSECT);
                let src = pad("src")
                    .query_function(|pad, parent, query| {
                        Self::catch_panic_pad_function(
                            parent,
                            || false,
                            |own| {
                                let answered = gst::Pad::query_default(pad, parent, query);
                                if let gst::QueryViewMut::Latency(query) = query.view_mut() {
                                    let ((live, least, most), added) =
                                        (query.result(), own.0.latency());
                                    query.set(live, least + added, most.opt_add(added));
                                }
                                answered
                            },
                        )
                    })
                    .flags(gst::PadFlags::FIXED_CAPS);
                Self(Arc::new(Mending::new(sink.build(), src.build())))
            }
        }

        impl ObjectImpl for $private {
            fn constructed(&self) {
                self.parent_constructed();
                for pad in [&self.0.sink, &self.0.src] {
                    self.obj().add_pad(pad).expect("the pads are new");
                }
            }

            fn properties() -> &'static [glib::ParamSpec] {
                static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
                    properties::specifications()
                        .into_iter()
                        .filter(|own| !OF_PICTURES.contains(&own.name()))
                        .collect()
                });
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
                        "framemend mender",
                        $kind,
                        $description,
                        "framemend",
                    )
                });
                Some(&METADATA)
            }

            fn pad_templates() -> &'static [gst::PadTemplate] {
                static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
                    LazyLock::new(|| caps::templates($taken(), format::template()));
                &*TEMPLATES
            }

            fn change_state(
                &self,
                change: gst::StateChange,
            ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                let changed = self.parent_change_state(change);
                if change == gst::StateChange::PausedToReady {
                    self.0.stop();
                }
                changed
            }
        }
    };
}

element!(
    Parse,
    ParseImp,
    "GstFramemendParse",
    "Codec/Parser/Converter/Video",
    "Mends H.264 and HEVC into a stream that any decoder plays",
    caps::coded_or_ts
);
element!(
    RtpDepay,
    RtpDepayImp,
    "GstFramemendRtpDepay",
    "Codec/Depayloader/Network/RTP",
    "Mends H.264 and HEVC from RTP packets into a stream that any decoder plays",
    caps::rtp
);
