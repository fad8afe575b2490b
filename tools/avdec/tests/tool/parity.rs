//! `framemend-avdec` gets packets back from what GStreamer's FEC and RED encoders add.

use std::{
    io::{BufRead, BufReader},
    net::UdpSocket,
    time::Duration,
};

use super::*;

/// The datagrams of a pipeline from `in.mkv`, which links its outputs to `all`.
fn sent(scratch: &Scratch, pipeline: &str) -> Vec<Vec<u8>> {
    scratch.run(&format!(
        "gst-launch-1.0 -q funnel name=all ! rtpstreampay ! multifilesink location=sent%05d filesrc location={pipeline}; cat sent0* >sent; rm sent0*"
    ));
    let (bytes, mut datagrams) = (scratch.read("sent"), Vec::new());
    let mut rest = &bytes[..];
    while let Some(len) = rest.split_off(..2) {
        datagrams
            .push(rest.split_off(..u16::from_be_bytes([len[0], len[1]]).into()).unwrap().to_vec());
    }
    datagrams
}

fn assert_whole(scratch: &Scratch, said: &str, name: &str) {
    assert!(said.contains("; 0 of ") && said.contains("got back by FEC"), "{said}");
    assert_eq!(hashes(scratch, name, ""), hashes(scratch, "in.ts", ""));
}

#[test]
#[ignore = "needs ffmpeg with x264, GStreamer"]
fn ulpfec_and_red_give_a_capture_its_packets_back() {
    let scratch = sixty();
    encode(&scratch, X264_LIVE, "in.ts");
    let payloader = "in.ts ! tsdemux ! h264parse ! rtph264pay mtu=600 config-interval=-1";
    for encoder in [
        "rtpulpfecenc pt=122 percentage=100",
        "rtpulpfecenc pt=122 percentage=100 ! rtpredenc pt=123 allow-no-red-blocks=true",
        "rtpredenc pt=123 distance=2 allow-no-red-blocks=true",
    ] {
        let mut datagrams = sent(&scratch, &format!("{payloader} ! {encoder} ! all."));
        let is_parity = |own: &[u8]| own[1] & 0x7f == 122 || own[1] & 0x7f == 123 && own[12] == 122;
        let lost = (40..datagrams.len() - 10).step_by(31).rev();
        let lost: Vec<_> = lost.filter(|&index| !is_parity(&datagrams[index])).collect();
        lost.into_iter().for_each(|index| _ = datagrams.remove(index));
        scratch.write("in.pcap", pcap(datagrams.iter().map(|datagram| (5004, datagram))));
        assert_whole(&scratch, &scratch.run("framemend-avdec in.pcap ours.y4m"), "ours.y4m");
    }
}

#[test]
#[ignore = "needs ffmpeg with x264, GStreamer"]
fn smpte_fec_gives_pictures_and_sound_back_and_its_ports_are_opened_only_when_asked() {
    let scratch = sixty();
    encode(&scratch, &format!("-f lavfi -i anoisesrc=d=2.4:seed=1 {X264_LIVE} -c:a aac"), "in.ts");
    let pipeline = "in.ts blocksize=1316 ! video/mpegts,systemstream=true,packetsize=188 ! rtpmp2tpay ssrc=0 \
        ! rtpst2022-1-fecenc columns=5 rows=5 name=fec ! all. fec.fec_0 ! all. fec.fec_1 ! all.";
    let (mut datagrams, mut count) = (Vec::new(), 0);
    for datagram in sent(&scratch, pipeline) {
        // A row's parity has the D bit.
        let above = if datagram[1] & 0x7f == 33 { 0 } else { 2 + u16::from(datagram[24] >> 5) };
        count += usize::from(above == 0);
        datagrams.extend(
            (above > 0 || !matches!(count, 31..=34 | 58 | 77)).then_some((above, datagram)),
        );
    }
    let sound = |name| probe(&scratch, name, 'a', "packet=data_hash");
    scratch
        .write("in.pcap", pcap(datagrams.iter().map(|(above, datagram)| (5004 + above, datagram))));
    assert_whole(&scratch, &scratch.run("framemend-avdec in.pcap ours.ts --copy"), "ours.ts");
    assert_eq!(sound("ours.ts"), sound("in.ts"));

    let port = free_ports(5);
    let fec = |above| {
        format!(
            "m=application {} RTP/AVP 96\na=rtpmap:96 1d-interleaved-parityfec/90000\n",
            port + above
        )
    };
    scratch.write(
        "in.sdp",
        format!("c=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 33\n{}{}", fec(2), fec(4)),
    );
    let url = format!("udp://127.0.0.1:{port}");
    for (input, is_asked) in [(url.clone(), false), (url + " --fec", true), ("in.sdp".into(), true)]
    {
        let mut tool =
            start(&scratch, &format!("{input} ours.ts --copy --overwrite --patience 5000"));
        let mut said = BufReader::new(tool.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(said.next().unwrap().starts_with("listening"));
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        assert_eq!(UdpSocket::bind(("127.0.0.1", port + 2)).is_err(), is_asked);
        for (above, datagram) in datagrams.iter().filter(|own| is_asked || own.0 == 0) {
            socket.send_to(datagram, ("127.0.0.1", port + above)).unwrap();
            std::thread::sleep(Duration::from_millis(2));
        }
        interrupt(&scratch, tool);
        let summary = said.last().unwrap();
        if is_asked {
            assert_whole(&scratch, &summary, "ours.ts");
            assert_eq!(sound("ours.ts"), sound("in.ts"));
        } else {
            assert!(summary.contains("; 6 of "), "{summary}");
        }
    }
}
