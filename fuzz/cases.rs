//! What the fuzzer does with its bytes. The library's tests run the same on seeded bytes.

#[path = "../tests/senders/backend.rs"]
mod backend;

use std::time::Duration;

use framemend::{
    feedback::{backchannel, rtcp},
    spare::{MutualSpares, SpareSet, Syntax, read_sei},
    transport::{Bare, Guess, Payload, Rtp, Transport, Ts},
    *,
};

/// Takes a byte off the front, or 0.
fn byte(bytes: &mut &[u8]) -> u8 {
    bytes.split_off_first().copied().unwrap_or(0)
}

fn syntax(bytes: &mut &[u8]) -> Syntax {
    let (size, flags) = (usize::from(byte(bytes)), byte(bytes));
    let rows = (size / 16 + 1) << (flags & 1);
    let mut syntax = Syntax::new(
        Grid::covering(16 * (size % 16 + 1), 16 * rows).unwrap(),
        4 + u32::from(flags >> 2) % 13,
    );
    (syntax.interlaced, syntax.layered) = (flags & 1 != 0, flags & 2 != 0);
    syntax
}

pub(crate) fn spare_sei(mut bytes: &[u8]) {
    let syntax = syntax(&mut bytes);
    _ = read_sei(bytes, &syntax);
    if let Ok(set) = SpareSet::from_payload(bytes, &syntax) {
        assert_eq!(SpareSet::from_payload(&set.to_payload(&syntax).unwrap(), &syntax), Ok(set));
    }
    if let Ok(set) = MutualSpares::from_payload(bytes, &syntax) {
        assert_eq!(MutualSpares::from_payload(&set.to_payload(&syntax).unwrap(), &syntax), Ok(set));
    }
}

pub(crate) fn backchannel(mut bytes: &[u8]) {
    let syntax = syntax(&mut bytes);
    _ = backchannel::ParameterSets::default().insert(bytes);
    while let Ok(message) = backchannel::Message::read(&mut bytes, &syntax) {
        let mut again = Vec::new();
        message.write(&mut again, &syntax).unwrap();
        assert_eq!(backchannel::Message::read(&mut &again[..], &syntax).as_ref(), Ok(&message));
        if let backchannel::Message::LostBlocks { map, .. } = message {
            map.mark(&mut LossMap::new(syntax.grid), Loss::All).unwrap();
        }
    }
}

pub(crate) fn rtcp(mut bytes: &[u8]) {
    while let Ok(packet) = rtcp::Packet::read(&mut bytes) {
        let mut again = Vec::new();
        if packet.as_ref().is_some_and(|packet| packet.write(&mut again).is_ok()) {
            assert_eq!(rtcp::Packet::read(&mut &again[..]), Ok(packet));
        }
    }
}

pub(crate) fn annex_u(mut bytes: &[u8]) {
    let flags = byte(&mut bytes);
    let channel = h263::Channel { address_bits: u32::from(flags % 16), videomux: flags > 127 };
    if let Ok(messages) = channel.read(bytes) {
        assert_eq!(channel.read(&channel.write(&messages).unwrap()), Ok(messages));
    }
    let mut buffer = ReferenceBuffer::new(usize::from(flags % 5));
    while let Ok((layer, bits)) = h263::Selection::read(bytes, 0) {
        assert_eq!(layer.write().unwrap().1, bits);
        _ = layer.references(&buffer, Some(1));
        _ = layer.store(&mut buffer, Entry::new(bits as u32 % 4, ()));
        bytes = &bytes[bits.div_ceil(8)..];
    }
}

pub(crate) fn packet_file(mut bytes: &[u8]) {
    use partition::{Packet, Scheme, Trace};
    let scheme = [Scheme::Packet, Scheme::Frame, Scheme::ProgressiveFrame, Scheme::H264]
        [usize::from(byte(&mut bytes) % 4)];
    let mut trace = Trace::new(scheme, syntax(&mut bytes).grid);
    while let Ok(Some(packet)) = Packet::read(&mut bytes) {
        _ = trace.push(&packet);
    }
    trace.finish().unwrap();
}

/// Takes the pictures that are ready, as long as `budget` lasts: a stand-in for a huge picture is
/// slow to write, and thousands show nothing that a few do not.
fn drain(stream: &mut stream::Stream, budget: &mut usize) {
    while *budget > 0
        && let Ok(Some(picture)) = stream.next_picture()
    {
        assert_eq!(picture.units().map(|unit| unit.bytes.len()).sum::<usize>(), picture.data.len());
        assert_eq!(
            picture.geometry.scan().len(),
            picture.geometry.blocks().iter().product::<usize>()
        );
        *budget =
            budget.saturating_sub(1 + picture.geometry.size.iter().product::<usize>() / 50_000);
    }
}

pub(crate) fn stream(bytes: &[u8]) {
    let mut stream = stream::Stream::new();
    stream.push(bytes).unwrap();
    stream.end();
    drain(&mut stream, &mut 200);
}

/// Slice data of either codec, its motion, and what is written in its place.
pub(crate) fn slices(bytes: &[u8]) {
    let (mut stream, mut mender) = (stream::Stream::new(), framemend::mend::Mender::new());
    stream.push(bytes).unwrap();
    stream.end();
    let is_small =
        |each: &stream::CodedPicture| each.geometry.size.iter().product::<usize>() < 1 << 18;
    let pictures = std::iter::from_fn(|| stream.next_picture().ok().flatten());
    let (pictures, mut sets): (Vec<_>, Vec<u8>) =
        (pictures.take(30).take_while(is_small).collect(), Vec::new());
    for (index, picture) in pictures.iter().enumerate() {
        let is_set = |unit: &stream::Unit<'_>| unit.kind.is_parameter_set();
        let earlier = sets.len();
        sets.extend(picture.units().filter(is_set).flat_map(|unit| unit.bytes));
        let following: Vec<_> = pictures[index + 1..].iter().take(picture.missing.into()).collect();
        let mended = mender.mend(picture, &following);
        mender.vectors(picture.info.time);
        if mended.loss.is_intact() || picture.missing || picture.rare_tool.is_some() {
            continue;
        }
        // What is written must parse as a whole picture, under the same parameter sets.
        let mut again = stream::Stream::new();
        again.push(&[&sets[..earlier], mended.data(picture)].concat()).unwrap();
        again.end();
        let mut written =
            std::iter::from_fn(|| again.next_picture().unwrap()).filter(|own| !own.missing);
        assert!(written.next().is_some_and(|own| own.coverage().is_none_or(|own| own.is_whole())));
    }
}

/// Whatever is found lies where it is said to, however the bytes are cut.
pub(crate) fn salvage(bytes: &[u8]) {
    let scan = |step: usize| {
        let (mut scanner, mut found) = (stream::Scanner::new(), Vec::new());
        for piece in bytes.chunks(step).map(Some).chain([None]) {
            match piece {
                Some(piece) => scanner.push(piece),
                None => scanner.end(),
            }
            found.extend(
                std::iter::from_fn(|| scanner.next_unit())
                    .map(|own| (own.offset as usize, own.unit)),
            );
        }
        found
    };
    let found = scan(1 << 20);
    assert!(
        found.iter().all(|(at, unit)| (2..=4).any(|prefix| bytes[at + prefix..].starts_with(unit)))
    );
    assert_eq!(found, scan(61));
}

/// Pushes packets that each have a byte of length before them. A length of 0 is a timeout.
fn carry(mut transport: impl Transport, mut bytes: &[u8]) {
    let (mut stream, mut budget) = (stream::Stream::new(), 200);
    while let Some(&len) = bytes.split_off_first() {
        let packet = bytes.split_off(..bytes.len().min(len.into())).unwrap();
        _ = if len == 0 {
            transport.flush(&mut stream)
        } else {
            transport.push(packet, &mut stream)
        };
        drain(&mut stream, &mut budget);
    }
    _ = transport.end(&mut stream);
    drain(&mut stream, &mut budget);
    assert!(!transport.is_waiting());
}

pub(crate) fn rtp(mut bytes: &[u8]) {
    let payload = [Payload::H264, Payload::Hevc, Payload::Ts][usize::from(byte(&mut bytes) % 3)];
    let mut rtp = Rtp::new(payload, None);
    _ = rtp.describe(&String::from_utf8_lossy(bytes), &mut stream::Stream::new());
    Guess::default().add(96, bytes);
    carry(rtp, bytes);
}

pub(crate) fn ps(bytes: &[u8]) {
    // The fuzzer's bytes go to the payloads. The first of each says how many packets are lost.
    let (mut packets, mut number) = (Vec::new(), 0_u16);
    for payload in bytes.chunks(1 + usize::from(bytes.first().map_or(0, |len| len % 200))) {
        number = number.wrapping_add(1 + u16::from(payload[0] / 250));
        let [high, low] = number.to_be_bytes();
        packets.extend([11 + payload.len() as u8, 0x80, 96, high, low, 0, 0, high, 0, 0, 0, 0, 1]);
        packets.extend(&payload[1..]);
    }
    carry(Rtp::new(Payload::Ps, None), &packets);
}

pub(crate) fn bare(bytes: &[u8]) {
    carry(Bare::new(), bytes);
}

pub(crate) fn ts(mut bytes: &[u8]) {
    carry(Ts::new([None, Some(0x100)][usize::from(byte(&mut bytes) % 2)]), bytes);
}

pub(crate) fn garbage(mut bytes: &[u8]) {
    let [width, height, kind] = [80, 80, 255].map(|limit| byte(&mut bytes) % limit);
    let chroma =
        [Chroma::Grey, Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444][usize::from(kind % 4)];
    let format =
        Format::new(1 + usize::from(width), 1 + usize::from(height), chroma, 8 + kind / 4 % 9)
            .unwrap();
    let frames = [0, 1, 2].map(|skip| {
        let mut frame = Frame::new(format);
        frame
            .data_mut()
            .iter_mut()
            .zip(bytes.iter().cycle().skip(skip))
            .for_each(|(to, from)| *to = *from);
        frame
    });
    let pictures = frames.each_ref().map(Frame::picture);
    let references = &pictures[1..=usize::from(kind) % 3];
    let suspect = stream::garbage::Suspect { picture: pictures[0], intra: kind > 127, references };
    let blocks: Vec<_> = (0..format.grid().blocks()).collect();
    // What it has seen before has no bearing on its answer.
    let mut used = stream::garbage::Detector::default();
    used.onset(&stream::garbage::Suspect { picture: pictures[2], ..suspect }, &blocks).unwrap();
    assert_eq!(
        used.onset(&suspect, &blocks),
        stream::garbage::Detector::default().onset(&suspect, &blocks)
    );
}

/// Repairs pictures of any format, with any times, losses, vectors and spares.
pub(crate) fn geometry(mut bytes: &[u8]) {
    let bytes = &mut bytes;
    let chroma = [Chroma::Grey, Chroma::Yuv420, Chroma::Yuv422, Chroma::Yuv444]
        [usize::from(byte(bytes) % 4)];
    let [width, height, depth] = [100, 100, 9].map(|limit| byte(bytes) % limit);
    let layout = [Layout::Planar, Layout::SemiPlanar][usize::from(byte(bytes) % 2)];
    let format = Format::new(1 + usize::from(width), 1 + usize::from(height), chroma, 8 + depth)
        .unwrap()
        .with_layout(layout);
    let (mut settings, blocks) = (Settings::default(), format.grid().blocks());
    settings.method =
        [Method::Best, Method::Fast, Method::Spatial, Method::Spare][usize::from(byte(bytes) % 4)];
    let mut receiver = Receiver::new(settings, 1 + usize::from(byte(bytes) % 5)).unwrap();
    for count in 0..6 {
        let (mut frame, [grain, shift, gain, flags]) =
            (Frame::new(format), [0; 4].map(|_| byte(bytes)));
        let noise = |i: usize| {
            ((i + usize::from(shift)) / (1 + usize::from(grain))).wrapping_mul(0x9e37_79b1) >> 13
        };
        let extreme = |value: u8| if flags & 1 == 0 { value } else { 255 * (value & 1) };
        frame
            .data_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(i, sample)| *sample = extreme(noise(i) as u8 & !gain));

        let mut info = PictureInfo::counted(count);
        info.time = [count as i64, i64::from(byte(bytes) as i8), i64::MIN, i64::MAX]
            [usize::from(flags >> 1 & 3)];
        (info.number, info.max_number) =
            (Some(u32::from(byte(bytes) % 9)).filter(|&number| number < 8), 8);
        (info.restarts, info.intra) = (flags & 8 != 0, flags & 16 != 0);
        (info.joined, info.temporal_vectors) = (grain & 7 == 0, grain & 8 != 0);
        let mut loss = LossMap::new(format.grid());
        for _ in 0..byte(bytes) % 4 {
            let [a, b, kind] = [0; 3].map(|_| usize::from(byte(bytes)));
            let lack = [Loss::All, Loss::All, Loss::Residual, Loss::Detail][kind % 4];
            loss.mark(a % blocks..=(a % blocks + b).min(blocks - 1), lack).unwrap();
        }
        let vectors =
            [[0; 2]; 4].map(|vector| vector.map(|_| i16::from(byte(bytes) as i8) << (gain % 9)));
        let inter = BlockMotion::Inter {
            vectors: if gain > 127 { vectors } else { [vectors[0]; 4] },
            time: count as i64 - 1,
        };
        let motion: Vec<_> = (0..blocks)
            .map(|i| [inter, inter, BlockMotion::Intra, BlockMotion::Unknown][noise(i) % 4])
            .collect();
        let mut evidence = Evidence::default();
        evidence.motion = if flags & 32 != 0 { &motion } else { &[] };
        evidence.next = (flags & 128 != 0)
            .then_some((info.time.wrapping_add(i64::from(shift % 4) - 1), &motion));
        if flags & 64 != 0 {
            let [target, picture] =
                [0; 2].map(|_| spare::PictureId::frame(u32::from(byte(bytes) % 8)));
            let usable = (0..blocks).map(|i| noise(i) % 3 != 0).collect();
            _ = receiver.add_spares(&SpareSet {
                target,
                spares: vec![spare::SpareArea { picture, usable }],
            });
        }
        let report = receiver.push(frame, &info, &loss, &evidence).unwrap();
        assert_eq!(
            report.lost_blocks,
            loss.blocks().iter().filter(|block| block.needs_repair()).count()
        );
        assert!(receiver.latest().is_some() && report.confidence <= 100);
    }
}

/// The whole loop, and the timeline after it. Packets are framed as for [`carry`], after a byte of options.
pub(crate) fn recovery(mut bytes: &[u8]) {
    use recovery::{Framing, Input, Options, Output, Recovery};
    let (flags, mut options) = (byte(&mut bytes), Options::default());
    (options.live, options.wait_for_keyframe) = (flags & 8 != 0, flags & 16 != 0);
    let framing = match flags & 7 {
        0 => Framing::Transport(Box::new(Rtp::new(Payload::H264, None))),
        1 => Framing::Transport(Box::new(Rtp::new(Payload::Hevc, None))),
        2 | 3 => Framing::Transport(Box::new(Ts::new(None))),
        4 => Framing::Packets(stream::Codec::H264),
        5 => Framing::Packets(stream::Codec::Hevc),
        _ => Framing::AnnexB,
    };
    let mut recovery =
        Recovery::new(backend::Mock::default(), stream::Stream::new(), framing, options).unwrap();
    let (mut timeline, mut playout) =
        (timeline::Timeline::new([1, 90_000]), timeline::Playout::smooth([1, 90_000]));
    let (mut now, mut shown, mut last) = (Duration::ZERO, Vec::new(), i64::MIN);
    let mut ended = false;
    while !ended && shown.len() < 100 {
        let len = bytes.split_off_first().map(|&len| usize::from(len));
        let packet = bytes.split_off(..bytes.len().min(len.unwrap_or(0))).unwrap();
        now += Duration::from_millis(if packet.is_empty() { 700 } else { 5 });
        let timestamp =
            packet.last_chunk().map(|bytes| i64::from_be_bytes(*bytes) >> (8 * (flags >> 5)));
        let input = match len {
            None => Input::End,
            Some(_) if packet.starts_with(&[1]) => Input::Extradata(packet),
            Some(_) => Input::Data(packet, timestamp),
        };
        ended = len.is_none();
        for input in [Input::Arrival(Some(now.as_nanos() as i64)), input, Input::Tick] {
            _ = recovery.handle(input, now);
        }
        while shown.len() < 100 {
            match recovery.poll() {
                Ok(Output::Picture(picture)) => {
                    let time = timeline.place(&picture.stamp, None, 40_000_000);
                    assert!(time >= last && playout.place(&picture.stamp, 40_000_000) >= 0);
                    last = time;
                    shown.push((picture.buffer.writes.get(), picture.buffer.writes));
                }
                Ok(Output::Wait) => break,
                Ok(_) => {}
                Err(_) => return,
            }
        }
    }
    assert!(shown.iter().all(|(then, writes)| *then == writes.get()));
}
