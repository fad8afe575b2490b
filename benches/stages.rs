//! Prints the nanoseconds that each stage of the concealer takes for a lost macroblock.
//!
//! Its first argument is a method, with `threads=N` or any `NAME=VALUE` of the tuning table after
//! spaces. Y4M files follow, each with its loss list. Each time is the least of several runs.

mod lossy;

use framemend::{Receiver, Settings};

const RUNS: usize = 7;

fn main() {
    let (arguments, mut settings) =
        (std::env::args().skip(1).collect::<Vec<_>>(), Settings::default());
    let mut words = arguments[0].split_whitespace();
    settings.method = words.next().and_then(|word| word.parse().ok()).expect("a method");
    let changes: Vec<_> = words.filter_map(|word| word.split_once('=')).collect();
    let threads = changes.iter().find(|change| change.0 == "threads");
    settings.threads = threads.map_or(1, |change| change.1.parse().expect("an integer"));
    let (mut totals, mut lost) = (Vec::new(), 0);
    for [video, list] in arguments[1..].as_chunks().0 {
        let lossy = lossy::Lossy::read(video, list);
        let runs = [(); RUNS].map(|()| {
            let mut receiver = Receiver::new(settings, 3).expect("the defaults are valid");
            for (name, _, value) in receiver.concealer().numbers() {
                let change = changes.iter().find(|change| change.0 == name);
                *value = change.map_or(*value, |change| change.1.parse().expect("an integer"));
            }
            lossy.repair(&mut receiver);
            receiver.concealer().stage_times().to_vec()
        });
        totals.resize(runs[0].len(), (String::new(), 0.0));
        for (stage, (name, total)) in totals.iter_mut().enumerate() {
            let least =
                runs.iter().map(|run| &run[stage]).min_by_key(|each| each.1).expect("a run");
            (*name, *total) = (least.0.clone().max(name.clone()), *total + least.1.as_secs_f64());
        }
        lost += lossy
            .losses
            .iter()
            .flat_map(|loss| loss.runs())
            .map(|(run, _)| run.len())
            .sum::<usize>();
    }
    totals.push(("all".into(), totals.iter().map(|total| total.1).sum()));
    for (name, total) in totals.iter().filter(|total| !total.0.is_empty()) {
        print!("{name} {:.0}  ", 1e9 * total / lost as f64);
    }
    println!();
}
