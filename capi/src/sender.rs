//! What a context remembers of its dealings with the sender.

use framemend::feedback::{Policy, backchannel::ParameterSets};

#[derive(Default)]
pub(crate) struct Sender {
    /// The policy, and the round trip and the abilities that it was made for.
    pub(crate) policy: Option<(Policy, (u64, u32))>,
    pub(crate) sets: ParameterSets,
    /// The last message.
    pub(crate) bytes: Vec<u8>,
}
