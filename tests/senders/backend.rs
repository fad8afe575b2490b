//! A decoder that decodes nothing: each picture is flat, and as bright as its packet's index.

use std::{cell::Cell, rc::Rc};

use framemend::{
    Chroma, Error, Format, Frame, Picture, PictureMut, Surface,
    recovery::{Backend, Buffer, Packet},
    stream::Structure,
};

/// Shares its memory only by name: a write shows in `writes`, which all references have in common.
pub(crate) struct Flat {
    pub(crate) frame: Frame,
    pub(crate) writes: Rc<Cell<u32>>,
}

impl Flat {
    fn new(format: Format) -> Self {
        Self { frame: Frame::new(format), writes: Rc::default() }
    }
}

impl Surface for Flat {
    fn picture(&self) -> Picture<'_> {
        self.frame.picture()
    }

    fn picture_mut(&mut self) -> PictureMut<'_> {
        self.writes.set(self.writes.get() + 1);
        self.frame.picture_mut()
    }
}

impl Buffer for Flat {
    fn share(&self) -> Result<Self, Error> {
        Ok(Self { frame: self.frame.clone(), writes: self.writes.clone() })
    }

    fn blank(&self) -> Result<Self, Error> {
        Ok(Self::new(self.picture().format()))
    }
}

#[derive(Default)]
pub(crate) struct Mock {
    /// How many packets it has had.
    pub(crate) packets: usize,
    /// It refuses the picture of this index.
    pub(crate) fails_at: Option<i64>,
}

impl Backend for Mock {
    type Buffer = Flat;
    type Error = Error;

    fn decode(&mut self, packet: &Packet<'_>) -> Result<Option<Flat>, Error> {
        self.packets += 1;
        let ([width, height], structure) =
            (packet.coded.geometry.size, packet.coded.geometry.structure);
        let height = match structure {
            _ if width * height > 1 << 16 => return Err(Error::Memory),
            _ if self.fails_at == Some(packet.index) => return Ok(None),
            Structure::Field { second: true, .. } => return Ok(None),
            Structure::Field { .. } => 2 * height,
            _ => height,
        };
        let mut flat = Flat::new(Format::new(width, height, Chroma::Yuv420, 8)?);
        flat.frame.data_mut().fill(packet.index as u8);
        Ok(Some(flat))
    }
}
