//! A video in memory, with the losses of each of its pictures.

use std::fs;

use framemend::{Chroma, Evidence, Format, Frame, Loss, LossMap, PictureInfo, Receiver};

pub(crate) struct Lossy {
    format: Format,
    pictures: Vec<Vec<u8>>,
    pub(crate) losses: Vec<LossMap>,
}

impl Lossy {
    /// Reads 8-bit 4:2:0 Y4M, and a loss list as `framemend damage` writes it.
    pub(crate) fn read(video: &str, list: &str) -> Self {
        let (file, number) =
            (fs::read(video).expect("the video"), |text: &str| text.parse().expect("a number"));
        let (header, rest) =
            file.split_at(file.iter().position(|&byte| byte == b'\n').expect("Y4M") + 1);
        let header = String::from_utf8_lossy(header);
        let [width, height] = ["W", "H"].map(|tag| {
            number(
                header.split_whitespace().find_map(|word| word.strip_prefix(tag)).expect("a size"),
            )
        });
        let (format, mark) =
            (Format::new(width, height, Chroma::Yuv420, 8).expect("a size"), "FRAME\n".len());
        let pictures: Vec<_> =
            rest.chunks(mark + format.packed_len()).map(|each| each[mark..].to_vec()).collect();
        let mut losses = vec![LossMap::new(format.grid()); pictures.len()];
        for line in fs::read_to_string(list).expect("the list").lines() {
            let (frame, run) = line.split_once(' ').expect("FRAME FIRST-LAST");
            let loss = &mut losses[number(frame)];
            match run.split_once('-') {
                Some((first, last)) => {
                    loss.mark(number(first)..=number(last), Loss::All).expect("it fits")
                }
                None => loss.fill(Loss::All),
            }
        }
        Self { format, pictures, losses }
    }

    /// Repairs every picture. Returns the seconds that each took.
    pub(crate) fn repair(&self, receiver: &mut Receiver) -> Vec<f64> {
        let repair = |(count, (data, loss)): (u64, (&Vec<u8>, _))| {
            let frame = Frame::from_data(self.format, data.clone()).expect("it is whole");
            let (mut info, start) = (PictureInfo::counted(count), std::time::Instant::now());
            info.intra = true;
            receiver.push(frame, &info, loss, &Evidence::default()).expect("all fits");
            start.elapsed().as_secs_f64()
        };
        (0..).zip(self.pictures.iter().zip(&self.losses)).map(repair).collect()
    }
}
