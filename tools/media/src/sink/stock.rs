//! libavcodec with its own concealment, as any player has it.

use std::collections::BTreeMap;

use framemend::{recovery::Original, stream::Codec};
use framemend_av::ffmpeg::{Packet, codec, decoder, frame::Video};
use framemend_tools::failure::{Failure, Result};

/// If so many pictures wait for one that was decoded before them, it was never given out.
const MOST_WAITING: usize = 32;

/// Takes coded pictures in display order, and decodes them in their own.
#[derive(Default)]
pub(super) struct Stock {
    decoder: Option<(Codec, decoder::Video)>,
    /// By decoding order, each with its number.
    waiting: BTreeMap<u64, (u64, Original)>,
    last_order: u64,
    /// What it has put out. Each one's `pts` is its number.
    pub(super) pictures: Vec<Video>,
}

impl Stock {
    pub(super) fn push(&mut self, number: u64, original: Original) -> Result<()> {
        if let Some((number, twin)) = self.waiting.insert(original.order, (number, original)) {
            self.decode(number, &twin)?;
        }
        self.decode_waiting(MOST_WAITING)
    }

    pub(super) fn end(&mut self) -> Result<()> {
        self.decode_waiting(0).map(|()| self.close())
    }

    fn decode_waiting(&mut self, most: usize) -> Result<()> {
        while let (count, Some(first)) = (self.waiting.len(), self.waiting.first_entry())
            && (count > most || *first.key() <= self.last_order + 1)
        {
            let (number, original) = first.remove();
            self.last_order = original.order;
            self.decode(number, &original)?;
        }
        Ok(())
    }

    fn decode(&mut self, number: u64, original: &Original) -> Result<()> {
        if self.decoder.as_ref().is_none_or(|(codec, _)| *codec != original.codec) {
            self.close();
            self.decoder = Some((original.codec, open(original.codec)?));
        }
        // An empty packet would end the stream.
        if let Some((_, decoder)) = self.decoder.as_mut().filter(|_| !original.data.is_empty()) {
            let mut packet = Packet::copy(&original.data);
            packet.set_pts(Some(number as i64));
            // A player goes on after an error.
            _ = decoder.send_packet(&packet);
            collect(decoder, &mut self.pictures);
        }
        Ok(())
    }

    fn close(&mut self) {
        if let Some((_, mut decoder)) = self.decoder.take() {
            _ = decoder.send_eof();
            collect(&mut decoder, &mut self.pictures);
        }
    }
}

fn open(codec: Codec) -> Result<decoder::Video> {
    let open = |found| {
        let mut context = codec::Context::new_with_codec(found);
        context.set_flags(codec::Flags::UNALIGNED | codec::Flags::OUTPUT_CORRUPT);
        context.decoder().open_as(found).ok()?.video().ok()
    };
    decoder::find_by_name(if codec == Codec::Hevc { "hevc" } else { "h264" })
        .and_then(open)
        .ok_or_else(|| Failure::System("--preview: cannot open a second decoder".into()))
}

fn collect(decoder: &mut decoder::Video, pictures: &mut Vec<Video>) {
    pictures.extend(std::iter::from_fn(|| {
        let mut picture = Video::empty();
        decoder.receive_frame(&mut picture).ok().map(|()| picture)
    }));
}
