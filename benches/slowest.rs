//! Prints the milliseconds that the slowest picture's repair takes, each the least of three runs.
//!
//! Its arguments are a method, a Y4M file and its loss list.

mod lossy;

use framemend::{Receiver, Settings};

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [method, video, list] = &arguments[..] else { panic!("three arguments") };
    let (lossy, mut settings) = (lossy::Lossy::read(video, list), Settings::default());
    settings.method = method.parse().expect("a method");
    let mut least = vec![f64::MAX; lossy.losses.len()];
    for _ in 0..3 {
        let times = lossy.repair(&mut Receiver::new(settings, 3).expect("the defaults are valid"));
        least.iter_mut().zip(times).for_each(|(least, time)| *least = least.min(time));
    }
    println!("{}", 1e3 * least.into_iter().fold(0.0, f64::max));
}
