//! The SEI message by which a mended picture says which of its macroblocks were made up.
//!
//! It is `user_data_unregistered`: our UUID, a byte for the version, and then as `ue(v)` a count of
//! runs, and for each the macroblocks since the last and its length. They are those of the frame.

use crate::{
    Loss, LossMap,
    bitstream::{
        Codec, UnitKind,
        annexb::{frame, unescape},
        bits::{Reader, Writer, push_extended, take_extended, take_payload},
    },
    error::Result,
    stream::CodedPicture,
};

/// It has no zero, so it is found in a unit as it is.
const UUID: [u8; 16] = 0x6d9c_41b7_e25a_4f83_a1d6_3c78_f495_2e1b_u128.to_be_bytes();
const VERSION: u8 = 1;
const USER_DATA_UNREGISTERED: usize = 5;

/// The unit, with a start code.
pub(super) fn write(codec: Codec, temporal_id_plus1: u8, loss: &LossMap) -> Vec<u8> {
    let (mut runs, mut end) = (Writer::new(), 0);
    runs.ue(loss.runs().count() as u32);
    for (run, _) in loss.runs() {
        runs.ue((run.start - std::mem::replace(&mut end, run.end)) as u32).ue(run.len() as u32);
    }
    let payload = [&UUID[..], &[VERSION], &runs.finish_payload()].concat();
    let mut unit = if codec == Codec::Hevc { vec![39 << 1, temporal_id_plus1] } else { vec![6] };
    [USER_DATA_UNREGISTERED, payload.len()]
        .into_iter()
        .for_each(|own| push_extended(&mut unit, own));
    frame(&[&unit[..], &payload, &[0x80]].concat())
}

/// Adds to `frame` what a picture's messages list. One that cannot be read stands for all of it.
pub(crate) fn read(picture: &CodedPicture, frame: &mut LossMap) {
    let has_uuid = |body: &&[u8]| memchr::memmem::find(body, &UUID).is_some();
    let units = picture.units().filter(|unit| unit.kind == UnitKind::Sei);
    for body in units.map(|unit| unit.body()).filter(has_uuid) {
        let header_len = if picture.codec == Codec::Hevc { 2 } else { 1 };
        if read_messages(&unescape(body)[header_len..], frame).is_err() {
            frame.fill(Loss::All);
        }
    }
}

fn read_messages(mut rbsp: &[u8], frame: &mut LossMap) -> Result<()> {
    const WHAT: &str = "the mended blocks";
    while rbsp.len() > 1 {
        let kind = take_extended(&mut rbsp, "payloadType")?;
        match take_payload(&mut rbsp)?
            .strip_prefix(&UUID)
            .filter(|_| kind == USER_DATA_UNREGISTERED)
        {
            Some([VERSION, runs @ ..]) => {
                let (mut reader, mut end, most) =
                    (Reader::new(runs), 0, frame.blocks().len() as u32);
                for _ in 0..reader.ue(most, WHAT)? {
                    let start = end + reader.ue(most, WHAT)? as usize;
                    end = start + reader.ue(most, WHAT)?.max(1) as usize;
                    frame.mark(start..=end - 1, Loss::All)?;
                }
            }
            Some(_) => frame.fill(Loss::All),
            None => {}
        }
    }
    Ok(())
}
