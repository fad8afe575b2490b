//! Every small accident, at every place, in streams of many shapes from three encoders: each picture
//! that was sent must come out once, and in its place. The order is ffprobe's.

mod senders;

use std::{process::Command, sync::LazyLock};

use framemend::stream::{Codec, CodedPicture};
use senders::*;

const X264: [&str; 10] = [
    "--tune zerolatency --keyint 30",
    "--bframes 0 --keyint 50 --slices 2",
    "--bframes 0 --keyint 12 --aud",
    "--tune zerolatency --keyint 20 --intra-refresh",
    "--keyint 30 --b-adapt 0",
    "--keyint 40",
    "--keyint 24 --bframes 2 --b-adapt 0 --b-pyramid none",
    "--keyint 20 --open-gop --b-adapt 0",
    "--keyint 25 --tff --b-adapt 0",
    "--keyint 30 --tff --bframes 0",
];
const X265: [&str; 6] = [
    "bframes=0:keyint=30:open-gop=0",
    "bframes=0:keyint=25:repeat-headers=1:slices=2:ctu=16",
    "keyint=30",
    "keyint=24:open-gop=0:b-adapt=0:repeat-headers=1",
    "keyint=30:min-keyint=30:open-gop=0:radl=2:b-adapt=0",
    "keyint=32:bframes=7:b-adapt=0:temporal-layers=1",
];
/// Temporal layers, long-term references and the keyframe interval.
const OPENH264: [&str; 4] = ["1 0 30", "1 1 40", "2 0 24", "3 0 32"];

struct Clip {
    name: String,
    codec: Codec,
    /// In decoding order.
    pictures: Vec<Sent>,
    /// For each of those, its slices, its RTP packets and its TS packets.
    slices: Vec<Vec<Vec<u8>>>,
    rtp: Vec<Vec<Vec<u8>>>,
    ts: Vec<Vec<Vec<u8>>>,
    keys: Vec<usize>,
}

fn shell(script: &str) -> String {
    let output = Command::new("bash").args(["-o", "pipefail", "-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn encode(frames: usize) -> Vec<Clip> {
    let folder = tempfile::tempdir().unwrap();
    let (root, at) = (env!("CARGO_MANIFEST_DIR"), folder.path().display());
    shell(&format!(
        "cd {at}; cc -Wall -Wextra -Werror {root}/tests/senders/openh264.c -lopenh264 -o openh264
        ffmpeg -v error -f lavfi -i testsrc2=s=64x48,noise=alls=4:allf=t -frames {frames} -pix_fmt yuv420p in.y4m"
    ));
    let x264 =
        X264.map(|options| format!("x264 --quiet --no-scenecut {options} -o out.264 in.y4m"));
    let x265 = X265.map(|options| {
        format!(
            "ffmpeg -v error -y -i in.y4m -x265-params log-level=none:scenecut=0:{options} out.265"
        )
    });
    let openh264 = OPENH264.map(|options| {
        format!("ffmpeg -v error -i in.y4m -f rawvideo - | ./openh264 {options} > out.264")
    });
    let clip = |command: String| {
        let (codec, file) = if command.contains("x265") {
            (Codec::Hevc, "out.265")
        } else {
            (Codec::H264, "out.264")
        };
        shell(&format!("cd {at}; {command}"));
        let offsets = |entry: &str| -> Vec<usize> {
            let listed = shell(&format!(
                "ffprobe -v error -show_entries {entry} -of default=nw=1:nk=1 {at}/{file}"
            ));
            listed.lines().map(|line| line.parse().unwrap()).collect()
        };
        let (starts, shown) = (offsets("packet=pos"), offsets("frame=pkt_pos"));
        let bytes = std::fs::read(folder.path().join(file)).unwrap();
        assert_eq!((starts.len(), shown.len()), (frames, frames), "{command}");
        let picture = |(index, &start): (usize, &usize)| Sent {
            bytes: bytes[start..starts.get(index + 1).copied().unwrap_or(bytes.len())].to_vec(),
            timestamp: TICK * shown.iter().position(|&each| each == start).unwrap() as i64,
        };
        Clip::new(command, codec, starts.iter().enumerate().map(picture).collect())
    };
    x264.into_iter().chain(x265).chain(openh264).map(clip).collect()
}

static CLIPS: LazyLock<Vec<Clip>> = LazyLock::new(|| encode(76));

impl Clip {
    fn new(name: String, codec: Codec, pictures: Vec<Sent>) -> Self {
        let (mut rtp, mut ts) =
            (RtpSender { mtu: 100, ..RtpSender::new(codec) }, TsSender::new(VIDEO_PID));
        let own = |picture: &Sent| {
            units(&picture.bytes)
                .into_iter()
                .filter(|unit| is_slice(codec, unit))
                .map(Vec::from)
                .collect()
        };
        let slices: Vec<Vec<_>> = pictures.iter().map(own).collect();
        let is_key = |header: u8| {
            if codec == Codec::Hevc { matches!(header >> 1, 19 | 20) } else { header & 31 == 5 }
        };
        Self {
            rtp: pictures.iter().map(|picture| rtp.send(picture)).collect(),
            ts: pictures.iter().map(|picture| ts.send(picture)).collect(),
            keys: (0..pictures.len()).filter(|&index| is_key(slices[index][0][0])).collect(),
            name,
            codec,
            pictures,
            slices,
        }
    }

    /// What is wrong with `found`, if the pictures at `lost` did not arrive.
    fn fault(&self, found: Vec<CodedPicture>, lost: &[usize]) -> Option<String> {
        let mut sent: Vec<_> = self.pictures.iter().enumerate().collect();
        sent.sort_by_key(|(_, picture)| picture.timestamp);
        let mut shown = i64::MIN;
        for picture in &found {
            if picture.info.time <= shown {
                return Some(format!("time {} comes after it was settled", picture.info.time));
            }
            shown = shown.max(picture.settled);
        }
        let found = in_display_order(found);
        let stand_ins: Vec<_> = (0..found.len()).filter(|&frame| found[frame].missing).collect();
        let epoch = found[0].timestamp;
        let right = |((index, sent), found): (&(usize, &Sent), &CodedPicture)| {
            let own = self.slices[*index].iter().filter(|_| !lost.contains(index));
            own.eq(slices(found)) && found.timestamp == epoch.map(|epoch| epoch + sent.timestamp)
        };
        let wrong = sent.iter().zip(&found).position(|pair| !right(pair));
        (found.len() != sent.len() || wrong.is_some()).then(|| {
            format!(
                "{} pictures, the first wrong is {wrong:?}, stand-ins at {stand_ins:?}",
                found.len()
            )
        })
    }

    fn raw(&self, order: impl IntoIterator<Item = usize>) -> Vec<CodedPicture> {
        read_raw(
            &order.into_iter().map(|index| self.pictures[index].bytes.clone()).collect::<Vec<_>>(),
        )
    }

    fn over_rtp(&self, lost: &[usize]) -> Vec<CodedPicture> {
        read_rtp(payload_of(self.codec), &without(&self.rtp, lost))
    }

    /// `None` if the loss is a multiple of 16 packets, which the counter cannot show.
    fn over_ts(&self, lost: &[usize]) -> Option<Vec<CodedPicture>> {
        let packets: usize = lost.iter().map(|&index| self.ts[index].len()).sum();
        let all = [TsSender::tables_for(self.codec), without(&self.ts, lost)].concat();
        (lost.is_empty() || !packets.is_multiple_of(16)).then(|| read_ts(None, &all))
    }

    /// OpenH264 gives each keyframe parameter sets of new ids, so nothing after a lost one can be read.
    fn is_readable_without(&self, lost: &[usize]) -> bool {
        !self.name.contains("openh264") || !lost.iter().any(|index| self.keys.contains(index))
    }

    /// Whether the lost pictures leave a gap in the numbers of those that arrived.
    fn shows_loss_of(&self, lost: &[usize]) -> bool {
        let key_of = |index: usize| self.keys.iter().rfind(|&&key| key <= index);
        let enclosed = |&one: &usize| {
            let others = || {
                (0..self.pictures.len())
                    .filter(|other| !lost.contains(other) && key_of(*other) == key_of(one))
            };
            let times =
                || others().chain(key_of(one).copied()).map(|other| self.pictures[other].timestamp);
            let own = self.pictures[one].timestamp;
            times().any(|time| time <= own) && times().any(|time| time > own)
        };
        // Where only a four-bit frame_num counts, it may just happen to go on.
        let goes_on = self.keys.contains(&lost[0])
            && self.name.contains("--bframes 0")
            && lost[0] % 16 == lost.len();
        lost.iter().all(enclosed) && !goes_on
    }
}

fn without(packets: &[Vec<Vec<u8>>], lost: &[usize]) -> Vec<Vec<u8>> {
    let kept = packets.iter().enumerate().filter(|(index, _)| !lost.contains(index));
    kept.flat_map(|(_, packets)| packets).cloned().collect()
}

/// Runs `trial` on each run of `lens` pictures, but not on the first picture or near the end.
fn sweep(clips: &[Clip], lens: &[usize], trial: impl Fn(&Clip, &[usize]) -> Option<String>) {
    let mut faults = Vec::new();
    for clip in clips {
        for &len in lens {
            for run in (1..clip.pictures.len() - 10 - len)
                .map(|first| (first..first + len).collect::<Vec<_>>())
            {
                faults.extend(
                    trial(clip, &run)
                        .map(|fault| format!("{}: {len} from {}: {fault}", clip.name, run[0])),
                );
            }
        }
    }
    assert!(faults.is_empty(), "{} faults\n{}", faults.len(), faults.join("\n"));
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn intact_streams_come_out_as_they_are() {
    for clip in CLIPS.iter() {
        for found in
            [clip.raw(0..clip.pictures.len()), clip.over_rtp(&[]), clip.over_ts(&[]).unwrap()]
        {
            assert!(found.iter().all(|picture| picture.warnings.is_empty()), "{}", clip.name);
            assert_eq!(clip.fault(found, &[]), None, "{}", clip.name);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn numbers_alone_show_lost_pictures() {
    sweep(&CLIPS, &[1, 2], |clip, lost| {
        let found = clip.raw((0..clip.pictures.len()).filter(|index| !lost.contains(index)));
        if clip.shows_loss_of(lost) && clip.is_readable_without(lost) {
            return clip.fault(found, lost);
        }
        (found.len() > clip.pictures.len()).then(|| "a picture is invented".into())
    });
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn repeated_pictures_come_out_once() {
    sweep(&CLIPS, &[1, 2], |clip, run| {
        let order = (0..=run[run.len() - 1]).chain(run[0]..clip.pictures.len());
        clip.fault(clip.raw(order), &[])
    });
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn swapped_pictures_are_put_back() {
    sweep(&CLIPS, &[2], |clip, pair| {
        let mut order: Vec<_> = (0..clip.pictures.len()).collect();
        order.swap(pair[0], pair[1]);
        // Picture 49 has the number that would follow the keyframe.
        let plain = clip.name.contains("--keyint 50") && pair[0] == 49;
        (clip.is_readable_without(&pair[..1]) && !plain)
            .then(|| clip.fault(clip.raw(order), &[]))?
    });
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn times_show_every_lost_picture() {
    sweep(&CLIPS, &[1, 2, 5, 20], |clip, lost| {
        // Until two pictures have come, nothing says how far apart they are.
        let judged = clip.is_readable_without(lost) && (lost[0] > 1 || lost.len() < 5);
        let over_ts = || clip.fault(clip.over_ts(lost)?, lost).map(|fault| format!("TS: {fault}"));
        judged.then(|| clip.fault(clip.over_rtp(lost), lost).or_else(over_ts))?
    });
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn times_show_a_burst_of_300() {
    sweep(&encode(345), &[300], |clip, lost| {
        (clip.is_readable_without(lost) && lost[0] > 1)
            .then(|| clip.fault(clip.over_rtp(lost), lost))?
    });
}

#[test]
#[ignore = "needs ffmpeg with x265, x264 and OpenH264"]
fn joining_late_or_thinning_out_invents_nothing() {
    sweep(&CLIPS, &[1], |clip, join| {
        let found = clip.raw(join[0]..clip.pictures.len());
        let invented = found.iter().position(|picture| picture.missing && !picture.unrooted);
        invented.map(|index| format!("picture {index} is invented"))
    });
    let layered = CLIPS.iter().find(|clip| clip.name.contains("openh264 3")).unwrap();
    for (from, every) in [(0, 2), (0, 4), (40, 2), (40, 4)] {
        let kept =
            || (0..layered.pictures.len()).filter(|index| *index < from || index % every == 0);
        assert_eq!(layered.raw(kept()).len(), kept().count(), "one in {every} from {from}");
    }
}
