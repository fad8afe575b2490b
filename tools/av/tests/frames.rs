//! A picture that has been given out stays as it is.

use framemend_av::{Decoder, Input, Options};

#[test]
fn a_frame_that_is_taken_to_write_to_is_a_copy() {
    let mut decoder = Decoder::new(Input::AnnexB, Options::default()).unwrap();
    decoder.send(include_bytes!("../../../testvectors/tiny.264"), None).unwrap();
    let frame = decoder.receive().unwrap().unwrap().buffer;
    let before: Vec<_> = frame.rows().flatten().copied().collect();
    let mut taken = frame.share().unwrap().into_inner();
    assert_eq!(taken.data(0)[..16], before[..16]);
    taken.data_mut(0).iter_mut().for_each(|sample| *sample ^= 255);
    assert!(frame.rows().flatten().eq(&before));
}
