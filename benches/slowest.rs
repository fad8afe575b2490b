//! Prints the milliseconds that the slowest picture's repair takes, each the least of three runs.
//!
//! Its arguments are raw 4:2:0 video, its width and height, a loss list as `framemend damage` writes
//! it, and a method.

use std::{fs, time::Instant};

use framemend::{Chroma, Evidence, Format, Frame, Loss, LossMap, PictureInfo, Receiver, Settings};

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [video, width, height, list, method] = &arguments[..] else { panic!("five arguments") };
    let number = |text: &str| text.parse::<usize>().expect("a number");
    let format = Format::new(number(width), number(height), Chroma::Yuv420, 8).expect("a size");
    let video = fs::read(video).expect("the video");
    let mut losses = vec![LossMap::new(format.grid()); video.len() / format.packed_len()];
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
    let (mut settings, mut least) = (Settings::default(), vec![f64::MAX; losses.len()]);
    settings.method = method.parse().expect("a method");
    for _ in 0..3 {
        let mut receiver = Receiver::new(settings, 3).expect("the defaults are valid");
        for (count, (data, loss)) in video.chunks(format.packed_len()).zip(&losses).enumerate() {
            let frame = Frame::from_data(format, data.to_vec()).expect("it is whole");
            let (mut info, start) = (PictureInfo::counted(count as u64), Instant::now());
            info.intra = true;
            receiver.push(frame, &info, loss, &Evidence::default()).expect("all fits");
            least[count] = least[count].min(1e3 * start.elapsed().as_secs_f64());
        }
    }
    println!("{}", least.into_iter().fold(0.0, f64::max));
}
