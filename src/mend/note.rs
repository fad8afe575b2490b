//! The SEI message by which a mended picture says which of its macroblocks were made up.
//!
//! It is `user_data_unregistered`: our UUID, a byte for the version, and then as `ue(v)` a count of
//! runs, and for each the macroblocks since the last and its length. They are those of the frame.

use crate::{
    Loss, LossMap,
    bitstream::{
        Codec, UnitKind,
        annexb::START_CODE,
        bits::{Reader, Writer},
        sei::{self, Sei, USER_DATA_UNREGISTERED},
    },
    error::Result,
    stream::CodedPicture,
};

/// It has no zero, so it is found in a unit as it is.
const UUID: [u8; 16] = 0x6d9c_41b7_e25a_4f83_a1d6_3c78_f495_2e1b_u128.to_be_bytes();
const VERSION: u8 = 1;

/// The unit, with a start code.
pub(super) fn write(codec: Codec, temporal_id_plus1: u8, loss: &LossMap) -> Vec<u8> {
    let (mut runs, mut end) = (Writer::new(), 0);
    runs.ue(loss.runs().count() as u32);
    for (run, _) in loss.runs() {
        runs.ue((run.start - std::mem::replace(&mut end, run.end)) as u32).ue(run.len() as u32);
    }
    let payload = [&UUID[..], &[VERSION], &runs.finish_payload()].concat();
    let header: &[u8] = if codec == Codec::Hevc { &[39 << 1, temporal_id_plus1] } else { &[6] };
    [&START_CODE[..], &sei::write(header, USER_DATA_UNREGISTERED, &payload)].concat()
}

/// Adds to `frame` what a picture's messages list. One that cannot be read stands for all of it.
pub(crate) fn read(picture: &CodedPicture, frame: &mut LossMap) {
    let has_uuid = |body: &&[u8]| memchr::memmem::find(body, &UUID).is_some();
    let units = picture.units().filter(|unit| unit.kind == UnitKind::Sei);
    for body in units.map(|unit| unit.body()).filter(has_uuid) {
        if read_messages(&Sei::new(picture.codec, body), frame).is_err() {
            frame.fill(Loss::All);
        }
    }
}

fn read_messages(sei: &Sei, frame: &mut LossMap) -> Result<()> {
    const WHAT: &str = "the mended blocks";
    for (kind, payload) in sei.messages() {
        match payload?.strip_prefix(&UUID).filter(|_| kind == Some(USER_DATA_UNREGISTERED)) {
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
