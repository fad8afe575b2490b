//! Renames an MP4's sample entries once the file is written.
//!
//! `avc3` and `hev1` allow parameter sets to change (ISO/IEC 14496-15, 5.4.2 and 8.4.1), so a file is
//! written with those. Apple's players want `avc1` and `hvc1`, which are right if none did change.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
};

/// The fields before the boxes in `stsd`, in a visual sample entry, and before `hvcC`'s arrays.
const STSD_FIELDS: u64 = 8;
const VISUAL_FIELDS: u64 = 78;
const HVCC_FIELDS: u64 = 22;

/// `tracks` are numbered from 0, in the file's order.
pub(super) fn declare_constant(file: &File, tracks: &[usize]) -> io::Result<()> {
    let traks = find(file, 0..file.metadata()?.len(), &[b"moov", b"trak"])?;
    for trak in tracks.iter().filter_map(|&track| traks.get(track)) {
        for stsd in find(file, trak.clone(), &[b"mdia", b"minf", b"stbl", b"stsd"])? {
            let entries = stsd.start + STSD_FIELDS..stsd.end;
            for entry in find(file, entries.clone(), &[b"avc3"])? {
                write(file, entry.start - 4, b"avc1")?;
            }
            for entry in find(file, entries, &[b"hev1"])? {
                write(file, entry.start - 4, b"hvc1")?;
                for record in find(file, entry.start + VISUAL_FIELDS..entry.end, &[b"hvcC"])? {
                    mark_complete(file, record.start + HVCC_FIELDS)?;
                }
            }
        }
    }
    Ok(())
}

/// Sets `array_completeness` of the VPS, SPS and PPS, as `hvc1` requires (8.3.3.1.3).
fn mark_complete(file: &File, mut at: u64) -> io::Result<()> {
    let [arrays] = read(file, at)?;
    at += 1;
    for _ in 0..arrays {
        let [kind, high, low] = read(file, at)?;
        if (32..=34).contains(&kind) {
            write(file, at, &[kind | 0x80])?;
        }
        at += 3;
        for _ in 0..u16::from_be_bytes([high, low]) {
            at += 2 + u64::from(u16::from_be_bytes(read(file, at)?));
        }
    }
    Ok(())
}

/// The contents of the boxes at the end of a path.
fn find(file: &File, mut within: Range<u64>, path: &[&[u8; 4]]) -> io::Result<Vec<Range<u64>>> {
    let Some((&name, rest)) = path.split_first() else { return Ok(Vec::from([within])) };
    let mut found = Vec::new();
    while within.start + 8 <= within.end {
        let (header, len) = match u32::from_be_bytes(read(file, within.start)?) {
            1 => (16, u64::from_be_bytes(read(file, within.start + 8)?)),
            len => (8, len.into()),
        };
        let end = within.start + len.max(header);
        if read(file, within.start + 4)? == *name {
            found.extend(find(file, within.start + header..end, rest)?);
        }
        within.start = end;
    }
    Ok(found)
}

fn read<const N: usize>(mut file: &File, at: u64) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(at))?;
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn write(mut file: &File, at: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(at))?;
    file.write_all(bytes)
}
