//! A picture that has been given out stays as it is.

use framemend_av::{Decoder, Input, Options, Picture};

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

#[test]
fn a_picture_that_has_been_given_out_is_never_written_again() {
    for intact in [
        &include_bytes!("../../../testvectors/tiny.264")[..],
        include_bytes!("../../../testvectors/tiny.265"),
    ] {
        let mut repaired = 0;
        for at in (intact.len() / 3..intact.len() - 60).step_by(23) {
            let mut decoder = Decoder::new(Input::AnnexB, Options::default()).unwrap();
            decoder.send(&[&intact[..at], &intact[at + 60..]].concat(), None).unwrap();
            decoder.end().unwrap();
            let samples = |picture: &Picture| picture.buffer.rows().collect::<Vec<_>>().concat();
            let given = std::iter::from_fn(|| decoder.receive().unwrap());
            let given: Vec<_> = given.map(|picture| (samples(&picture), picture)).collect();
            assert!(
                given.iter().all(|(then, picture)| *then == samples(picture)),
                "a hole at {at}"
            );
            repaired += given.iter().filter(|(_, picture)| picture.report.lost_blocks > 0).count();
        }
        assert!(repaired > 10);
    }
}

#[test]
fn more_threads_begin_at_the_next_keyframe_and_change_no_byte() {
    let decode = |threads| {
        let (mut decoder, mut rows, mut delays) =
            (Decoder::new(Input::AnnexB, Options::default()).unwrap(), Vec::new(), Vec::new());
        for lap in 0..3 {
            if lap == 2 {
                decoder.end().unwrap();
            } else {
                decoder.send(include_bytes!("../../../testvectors/tiny.264"), None).unwrap();
            }
            while let Some(picture) = decoder.receive().unwrap() {
                rows.push(picture.buffer.rows().collect::<Vec<_>>().concat());
                decoder.set_threads(threads);
            }
            delays.push(decoder.delay());
        }
        (rows, delays)
    };
    let [(one, before), (three, after)] = [1, 3].map(decode);
    assert!(one == three && one.len() > 10);
    assert_eq!(after, [before[0] + 2, before[1] + 2, 0]);
}
