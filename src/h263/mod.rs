//! H.263's tools against loss: the draft of Annex U (enhanced reference picture selection) with its
//! acknowledgements, and Error Tracking. Neither depends on the rest of H.263's syntax.

mod acknowledgement;
mod selection;
mod tracking;

pub use acknowledgement::{Acknowledgement, Channel, Mode, Verdict};
pub use selection::{Buffering, Selection, reference_check};
pub use tracking::{ErrorTracker, NotDecoded, Refresh};
