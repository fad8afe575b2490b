//! libavformat's protocols, for their bytes alone.

use std::{
    ffi::{CString, c_int, c_void},
    io, ptr,
    time::Instant,
};

use ffmpeg_next::{Dictionary, ffi};

use crate::error::{Error, Result};

struct Interrupt {
    is_stopped: Box<dyn Fn() -> bool + Send + Sync>,
    deadline: Option<Instant>,
}

extern "C" fn is_interrupted(opaque: *mut c_void) -> c_int {
    // SAFETY: it is the link's, which outlives the context, and is not written during a call.
    let Interrupt { is_stopped, deadline } = unsafe { &*opaque.cast::<Interrupt>() };
    c_int::from(is_stopped() || deadline.is_some_and(|deadline| Instant::now() > deadline))
}

/// An open address, such as `srt://host:9000`.
pub struct Link {
    context: *mut ffi::AVIOContext,
    interrupt: *mut Interrupt,
}

// SAFETY: it owns both, and a context belongs to no thread.
unsafe impl Send for Link {}

impl Link {
    /// Opens `url` by its own protocol, which may use no other. Any wait ends once `is_stopped`
    /// says so, and that for the other end at the `deadline`.
    ///
    /// # Errors
    /// This libavformat lacks the protocol, or the other end cannot be reached.
    pub fn open(
        url: &str,
        is_stopped: impl Fn() -> bool + Send + Sync + 'static,
        deadline: Option<Instant>,
    ) -> Result<Self> {
        let failed = |error| Error::Libav("cannot connect", error);
        let name = CString::new(url).map_err(|_| failed(ffmpeg_next::Error::InvalidData))?;
        let protocol = url.split(':').next().unwrap_or_default();
        let options = Dictionary::from_iter([("protocol_whitelist", protocol)]);
        let interrupt =
            Box::into_raw(Box::new(Interrupt { is_stopped: Box::new(is_stopped), deadline }));
        let mut link = Self { context: ptr::null_mut(), interrupt };
        let callback =
            ffi::AVIOInterruptCB { callback: Some(is_interrupted), opaque: interrupt.cast() };
        // SAFETY: the callback is copied, and its `opaque` lives as long as the link. The options
        // that are left over come back, to be freed.
        let status = unsafe {
            let (mut options, flags) = (options.disown(), ffi::AVIO_FLAG_READ);
            let status =
                ffi::avio_open2(&mut link.context, name.as_ptr(), flags, &callback, &mut options);
            drop(Dictionary::own(options));
            (*interrupt).deadline = None;
            status
        };
        if status < 0 { Err(failed(status.into())) } else { Ok(link) }
    }
}

impl io::Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().try_into().unwrap_or(c_int::MAX);
        // SAFETY: the context is open, and the buffer has so many bytes.
        match unsafe { ffi::avio_read_partial(self.context, buffer.as_mut_ptr(), len) } {
            len @ 0.. => Ok(len as usize),
            ffi::AVERROR_EOF => Ok(0),
            status => Err(io::Error::other(Error::Libav("cannot read it", status.into()))),
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // SAFETY: both are ours. The context may be null, and is closed before what it calls goes.
        unsafe {
            ffi::avio_closep(&mut self.context);
            drop(Box::from_raw(self.interrupt));
        }
    }
}
