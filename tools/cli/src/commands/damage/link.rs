//! Which packets are lost.

use std::path::PathBuf;

use framemend_tools::{
    failure::{Result, bail},
    files::Input,
};

use crate::losses::{Pattern, Polarity};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("model").required(true).args(["rate", "pattern"]))]
pub(super) struct LinkOptions {
    /// The share of packets to lose, in percent
    #[arg(long, value_name = "PERCENT", value_parser = |text: &str| text.trim_end_matches('%').parse::<f64>())]
    rate: Option<f64>,
    /// Lose them in bursts of this mean length, not independently
    #[arg(long, value_name = "PACKETS", requires = "rate")]
    burst: Option<f64>,
    /// The same seed gives the same losses
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "pattern")]
    seed: u64,
    /// Lose the packets that a file of 0s and 1s or of G.192 marks says. It repeats if it is short
    #[arg(long, value_name = "FILE")]
    pub(super) pattern: Option<PathBuf>,
    /// Which digit marks a lost packet. Both conventions are in use
    #[arg(long, value_name = "0|1", requires = "pattern")]
    lost_is: Option<Polarity>,
    /// Lose nothing of the first N pictures
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep_first: u64,
}

enum Model {
    Pattern(Pattern),
    /// Gilbert's: the chance of a loss after a delivery, and after a loss.
    Random {
        rng: fastrand::Rng,
        chances: [f64; 2],
    },
}

/// Decides each packet's fate in turn.
pub(super) struct Link {
    model: Model,
    keep_first: u64,
    last_lost: bool,
    pub(super) sent: u64,
    pub(super) lost: u64,
}

impl Link {
    pub(super) fn new(arguments: &LinkOptions) -> Result<Self> {
        let rate = arguments.rate.unwrap_or(0.0) / 100.0;
        let model = match (&arguments.pattern, arguments.burst) {
            (Some(path), _) => {
                Model::Pattern(Pattern::read(&mut Input::open(path)?, arguments.lost_is)?)
            }
            _ if !(0.0..=1.0).contains(&rate) => {
                bail!(Usage, "--rate is a percentage from 0 to 100")
            }
            (_, Some(burst)) if !(burst >= 1.0 && rate <= burst * (1.0 - rate)) => {
                bail!(
                    Usage,
                    "at this rate, --burst must be at least {:.2}",
                    (rate / (1.0 - rate)).max(1.0)
                )
            }
            (_, burst) => {
                let chances = burst
                    .map_or([rate; 2], |burst| [rate / (burst * (1.0 - rate)), 1.0 - 1.0 / burst]);
                Model::Random { rng: fastrand::Rng::with_seed(arguments.seed), chances }
            }
        };
        Ok(Self { model, keep_first: arguments.keep_first, last_lost: false, sent: 0, lost: 0 })
    }

    pub(super) fn loses(&mut self, frame: u64) -> bool {
        let lost = match &mut self.model {
            Model::Pattern(pattern) => pattern.is_lost(self.sent),
            Model::Random { rng, chances } => rng.f64() < chances[usize::from(self.last_lost)],
        };
        self.last_lost = lost && frame >= self.keep_first;
        (self.sent, self.lost) = (self.sent + 1, self.lost + u64::from(self.last_lost));
        self.last_lost
    }
}
