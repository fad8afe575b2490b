//! Packet loss patterns: text of 0s and 1s, and ITU-T G.192 frame erasure files.

use framemend_tools::{
    failure::{At, Result, bail},
    files::Input,
};

use framemend_tools::text;

/// The digit that marks a lost packet.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Polarity {
    #[value(name = "0")]
    Zero,
    #[value(name = "1")]
    One,
}

/// Whether each packet is lost. It is never empty, and repeats after its end.
pub(crate) struct Pattern(Vec<bool>);

/// G.192 marks a frame with 0x6b21 if it arrived and 0x6b20 if not, or with their low bytes.
const SYNC: u8 = 0x6b;
const ERASED: u8 = 0x20;
const GOOD: u8 = 0x21;

pub(super) fn is_g192(start: &[u8]) -> bool {
    // The byte form's mark of loss is a space, so spaces alone are taken for blank text.
    start.iter().all(|byte| [SYNC, ERASED, GOOD].contains(byte))
        && start.iter().any(|&byte| byte != ERASED)
}

impl Pattern {
    pub(crate) fn read(input: &mut Input, polarity: Option<Polarity>) -> Result<Self> {
        let (bytes, name) = (input.read_all()?, &input.name);
        let marks = if is_g192(&bytes[..bytes.len().min(1024)]) {
            g192(&bytes).at(name)?
        } else {
            let ones = digits(&text::decode(&bytes).at(name)?).at(name)?;
            match polarity {
                Some(Polarity::One) => ones,
                Some(Polarity::Zero) => ones.into_iter().map(|one| !one).collect(),
                None => {
                    let share = framemend_tools::progress::percent(
                        ones.iter().filter(|&&one| one).count() as u64,
                        ones.len() as u64,
                    );
                    bail!(
                        Usage,
                        "{name}: tools differ on which digit is a lost packet, so say --lost-is 0 or --lost-is 1 ({share} are 1)"
                    )
                }
            }
        };
        if marks.is_empty() {
            bail!(Data, "{name}: the pattern has no packets");
        }
        Ok(Self(marks))
    }

    pub(crate) fn is_lost(&self, packet: u64) -> bool {
        self.0[(packet % self.len()) as usize]
    }

    pub(super) fn len(&self) -> u64 {
        self.0.len() as u64
    }

    pub(super) fn lost(&self) -> u64 {
        self.0.iter().filter(|&&lost| lost).count() as u64
    }
}

pub(super) fn g192(bytes: &[u8]) -> Result<Vec<bool>, String> {
    let size = if bytes.iter().take(2).any(|&byte| byte == SYNC) { 2 } else { 1 };
    let mark = |(index, word): (usize, &[u8])| match (size, word) {
        (1, &[mark @ (ERASED | GOOD)])
        | (2, &[mark @ (ERASED | GOOD), SYNC] | &[SYNC, mark @ (ERASED | GOOD)]) => {
            Ok(mark == ERASED)
        }
        _ => Err(format!("byte {}: {word:02x?} is not a G.192 frame mark", index * size)),
    };
    bytes.chunks(size).enumerate().map(mark).collect()
}

/// Whether each digit is a 1.
pub(super) fn digits(text: &str) -> Result<Vec<bool>, String> {
    let mut ones = Vec::new();
    for (number, line) in text::lines(text) {
        for digit in line
            .chars()
            .take_while(|&c| c != '#')
            .filter(|&c| !c.is_whitespace() && !",;\"".contains(c))
        {
            match digit {
                '0' | '1' => ones.push(digit == '1'),
                _ => return Err(format!("line {number}: {digit:?} is not 0 or 1")),
            }
        }
    }
    Ok(ones)
}
