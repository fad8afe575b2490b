//! Cuts what a server sends into messages and interleaved frames (RFC 2326, 4 and 10.12).
//!
//! Cameras end lines in any way, and leave stray bytes between frames. So nothing is an error:
//! what is neither is passed over.

/// More than this is no header of a message, and no session description.
const LONGEST_HEAD: usize = 16 << 10;
const LONGEST_BODY: usize = 1 << 20;
/// The requests that a server may send.
const METHODS: [&str; 5] = ["OPTIONS", "ANNOUNCE", "GET_PARAMETER", "SET_PARAMETER", "REDIRECT"];

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Message {
    /// A response's status, or a request's method.
    pub(super) start: Result<u16, String>,
    headers: Vec<(String, String)>,
    pub(super) body: Vec<u8>,
}

impl Message {
    pub(super) fn headers<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.headers
            .iter()
            .filter(move |own| own.0.eq_ignore_ascii_case(name))
            .map(|own| own.1.as_str())
    }

    pub(super) fn header<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        self.headers(name).next()
    }

    /// A parameter of a header, as `timeout` in `Session: 77;timeout=60`.
    pub(super) fn parameter<'a>(&'a self, header: &'a str, name: &str) -> Option<&'a str> {
        framemend::transport::fmtp_value(self.header(header)?, name)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Item {
    Message(Message),
    /// With its channel.
    Frame(u8, Vec<u8>),
}

enum Found {
    /// With its length.
    Whole(Item, usize),
    Short,
    Junk,
}

#[derive(Default)]
pub(super) struct Reader {
    bytes: Vec<u8>,
    start: usize,
    /// Junk came last, so a dollar sign may be more of it.
    is_lost: bool,
    /// How much of a message's head has been searched for its end, or how long the message is.
    searched: usize,
    needed: usize,
}

impl Reader {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.bytes.extend(bytes);
    }

    /// `is_open` says which channels have been set up.
    pub(super) fn next(&mut self, is_open: impl Fn(u8) -> bool) -> Option<Item> {
        while self.bytes.len() - self.start > self.needed.saturating_sub(1) {
            let (item, len) = match self.find(&is_open) {
                Found::Short => break,
                Found::Whole(item, len) => (Some(item), len),
                Found::Junk => (None, 1),
            };
            (self.start, self.searched, self.needed) = (self.start + len, 0, 0);
            self.is_lost = item.is_none();
            if item.is_some() {
                return item;
            }
        }
        None
    }

    fn find(&mut self, is_open: impl Fn(u8) -> bool) -> Found {
        let rest = &self.bytes[self.start..];
        if let [b'$', frame @ ..] = rest {
            let &[channel, high, low, first, ..] = frame else { return Found::Short };
            // RTP and RTCP are of version 2.
            if self.is_lost && !(is_open(channel) && first >> 6 == 2) {
                return Found::Junk;
            }
            let len = 4 + usize::from(u16::from_be_bytes([high, low]));
            return rest
                .get(4..len)
                .map_or(Found::Short, |own| Found::Whole(Item::Frame(channel, own.into()), len));
        }
        let may_begin = |word: &&str| word.bytes().zip(rest).all(|(own, &byte)| own == byte);
        if !METHODS.iter().chain(&["RTSP/"]).any(may_begin) {
            return Found::Junk;
        }
        let end = (self.searched..rest.len().min(LONGEST_HEAD)).find_map(|at| match rest[at..] {
            [b'\n', b'\n', ..] => Some(Some(at + 2)),
            [b'\n', b'\r', b'\n', ..] => Some(Some(at + 3)),
            [0..=8, ..] => Some(None),
            _ => None,
        });
        match end {
            Some(Some(end)) => self.message(end).unwrap_or(Found::Junk),
            None if rest.len() < LONGEST_HEAD => {
                self.searched = rest.len().saturating_sub(2);
                Found::Short
            }
            _ => Found::Junk,
        }
    }

    fn message(&mut self, head_len: usize) -> Option<Found> {
        let rest = &self.bytes[self.start..];
        let head = String::from_utf8_lossy(&rest[..head_len]);
        let mut lines = head.lines();
        let start = match lines.next()?.split_whitespace().collect::<Vec<_>>()[..] {
            [version, status, ..] if version.starts_with("RTSP/") => Ok(status.parse().ok()?),
            [method, _, version] if version.starts_with("RTSP/") => Err(method.into()),
            _ => return None,
        };
        // What is sent back of a value must not end a line.
        let clean = |text: &str| text.trim().replace(char::is_control, " ");
        let headers = lines
            .filter_map(|line| line.split_once(':'))
            .map(|(name, value)| (clean(name), clean(value)));
        let message = Message { start, headers: headers.collect(), body: Vec::new() };
        let len = message.header("Content-Length").and_then(|len| len.parse().ok()).unwrap_or(0);
        self.needed = head_len + Some(len).filter(|&len| len <= LONGEST_BODY)?;
        Some(rest.get(head_len..self.needed).map_or(Found::Short, |body| {
            Found::Whole(Item::Message(Message { body: body.into(), ..message }), self.needed)
        }))
    }
}
