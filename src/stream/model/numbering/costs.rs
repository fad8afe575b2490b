//! What each explanation of a picture costs. The cheapest is taken, so a cost is how rare its event
//! is: about half of it in lost pictures.

/// One lost picture, which is the unit.
pub(super) const LOST: i64 = 2;
/// The same bytes again. Networks and recorders do repeat, and chance hardly does.
pub(super) const REPEATED: i64 = 1;
/// The stream was joined between keyframes. That is likelier than losing its first three pictures.
pub(super) const JOINED: i64 = 4;
/// A picture behind later ones. Without a transport that is about as rare as losing two or three.
pub(super) const LATE: i64 = 5;
/// A lost picture was an IDR picture. Few are, and no GOP has yet shown when one is due.
pub(super) const IDR_UNFORESEEN: i64 = 3;
/// The same, where the last GOP's length says that none is due. Scene cuts do bring early ones.
pub(super) const IDR_UNDUE: i64 = 6;
/// `frame_num` and the POC disagree on how many are lost, or an SPS comes before no keyframe.
/// Conforming streams may do both, and few do.
pub(super) const AT_ODDS: i64 = 8;
/// `frame_num` follows on and the POC does not. Some encoders get it wrong, so this must stay
/// cheaper than dropping the picture as garbled.
pub(super) const POC_ASTRAY: i64 = 12;
/// Each picture that the timestamps leave no room for, or leave unaccounted for. A steady clock
/// outweighs a count of lost pictures.
pub(super) const MISTIMED: i64 = 4;
/// The most that a pause in the timestamps costs: less than dropping the picture after it.
pub(super) const PAUSE: i64 = 15;
/// The slice header is damaged, and the picture dropped. It beats inventing more than eight.
pub(super) const GARBLED: i64 = 16;
/// Another stream begins, with no IDR picture: at an intra picture, where an editor would cut.
pub(super) const SPLICE_AT_INTRA: i64 = 48;
/// The same at any other picture. It is the last resort, so that every picture has an explanation.
pub(super) const SPLICE_ANYWHERE: i64 = LOST * 1024;
