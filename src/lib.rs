//! Repairs decoded video after packet loss.
//!
//! Tell it which macroblocks of a picture did not arrive. It replaces them in place, from the motion
//! around them and before them, and reports how far the result can be trusted.
//!
//! ```
//! use framemend::{Chroma, Format, Loss, LossMap, PictureInfo, PictureMut, Receiver, Settings};
//!
//! let format = Format::new(64, 48, Chroma::Yuv420, 8)?;
//! let mut receiver = Receiver::new(Settings::default(), 3)?;
//! let mut loss = LossMap::new(format.grid());
//! for count in 0..3 {
//!     let mut decoded = vec![90; format.packed_len()];
//!     if count == 2 {
//!         decoded[16 * 64..32 * 64].fill(0); // the middle row of macroblocks never came
//!         loss.mark(4..=7, Loss::All)?;
//!     }
//!     let mut picture = PictureMut::packed(format, &mut decoded)?;
//!     let info = PictureInfo::counted(count);
//!     let report = receiver.conceal(&mut picture, &info, &loss, &Default::default())?;
//!     assert_eq!(report.lost_blocks, if count == 2 { 4 } else { 0 });
//!     assert!(decoded.iter().all(|&sample| sample == 90));
//! }
//! # Ok::<(), framemend::Error>(())
//! ```
//!
//! A [`Receiver`] keeps references for you. A decoder that has its own can lend them to a
//! [`Concealer`] instead, and interlaced video goes to a [`FieldReceiver`]. Beside these, which know
//! no codec:
//!
//! - [`recovery`]: the whole receiver, from packets to repaired pictures, around any decoder.
//! - [`spare`]: spare reference pictures, for the encoder and the decoder.
//! - [`stream`]: finds the pictures of a damaged H.264 or HEVC stream, and what each lacks.
//! - [`mend`]: makes valid pictures of those, with no decoder.
//! - [`transport`]: RTP and MPEG-TS, read into such a stream with their times and their holes.
//! - [`timeline`]: when to show pictures and sound, whatever the sender's clock does.
//! - [`feedback`]: what to tell the sender, as RTCP or as back-channel messages.
//! - [`h263`]: Annex U and Error Tracking.
//! - [`partition`]: data partitions.

#![forbid(unsafe_code)]

mod bitstream;
mod conceal;
mod error;
pub mod feedback;
pub mod h263;
pub mod mend;
pub mod partition;
mod picture;
mod receiver;
pub mod recovery;
pub mod spare;
pub mod stream;
pub mod timeline;
pub mod transport;

pub use conceal::report::{Advice, Report, Source};
pub use conceal::settings::{Method, Settings};
pub use conceal::{
    concealer::Concealer,
    evidence::{Evidence, Reference},
};
pub use error::Error;
pub use framemend_kernels::Level;
pub use picture::format::{Chroma, Format, Grid, Layout};
pub use picture::frame::Frame;
pub use picture::info::PictureInfo;
pub use picture::loss::{Loss, LossMap};
pub use picture::motion::BlockMotion;
pub use picture::view::{Picture, PictureMut};
pub use receiver::fields::{FieldReceiver, Parity};
pub use receiver::hindsight::{Affected, Hindsight};
pub use receiver::{Entry, Health, Receiver, ReferenceBuffer, Surface};
