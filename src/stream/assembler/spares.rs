//! Finds the picture that a spare message is for.

use super::Assembler;
use crate::{
    bitstream::{UnitKind, header::Header},
    spare::read_sei,
    stream::arrival::Arrival,
};

impl Assembler {
    /// Spares travel with the picture after their target, so they are here in time for it.
    pub(super) fn read_spares(&mut self, carrier: &Header) {
        let (Some(syntax), prefix) = (carrier.syntax, &mut self.prefix.units) else { return };
        let units = prefix.units().filter(|unit| unit.kind == UnitKind::Sei);
        let messages: Vec<_> =
            units.flat_map(|unit| read_sei(unit.body(), &syntax)).take(32).collect();
        for message in messages {
            self.carries_spares = true;
            match (message, &mut self.current) {
                (Ok(set), Some(Arrival { claim, parts, .. }))
                    if claim.header.identity.reference
                        && claim
                            .header
                            .identity
                            .frame_num
                            .is_some_and(|own| own.low == set.target.number) =>
                {
                    parts[0].picture.spares.push(set);
                }
                (Ok(set), _) => prefix.spares.push(set),
                (Err(error), _) => {
                    prefix.warnings.push(format!("a spare picture message is skipped: {error}"));
                }
            }
        }
    }
}
