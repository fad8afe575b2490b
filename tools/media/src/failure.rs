//! The decoder's errors, as the tools report them.

use framemend_tools::failure::Failure;

pub(crate) fn failure(name: &str, error: &framemend_av::Error) -> Failure {
    let kind = if error.is_out_of_memory() { Failure::System } else { Failure::Data };
    kind(format!("{name}: {error}"))
}
