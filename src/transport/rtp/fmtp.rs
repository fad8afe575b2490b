//! The format parameters that SDP gives a payload type.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use crate::{
    bitstream::{
        Codec,
        annexb::{START_CODE, without_start_code},
    },
    error::{Result, ensure},
};

/// The value of one parameter in an `fmtp` line, or in an RTSP header, which has the same form.
///
/// ```
/// assert_eq!(framemend::transport::fmtp_value("mode=AAC-hbr; SizeLength=13", "sizelength"), Some("13"));
/// ```
pub fn fmtp_value<'a>(parameters: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = parameters.split(';').filter_map(|pair| pair.split_once('='));
    Some(pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case(name))?.1.trim().trim_matches('"'))
}

/// The parameter sets among them, as an Annex B stream; and what is wrong with the rest.
pub(super) fn parameter_sets(parameters: &str) -> Result<(Vec<u8>, Vec<String>)> {
    let value = |name| fmtp_value(parameters, name).unwrap_or_default();
    for (name, plain) in
        [("packetization-mode", &["", "0", "1"][..]), ("sprop-max-don-diff", &["", "0"])]
    {
        ensure!(
            plain.contains(&value(name)),
            Unsupported,
            "interleaved packets ({name}={:.20}) are not supported",
            value(name)
        );
    }
    let (mut bytes, mut faults) = (Vec::new(), Vec::new());
    for (name, codec) in [
        ("sprop-parameter-sets", Codec::H264),
        ("sprop-vps", Codec::Hevc),
        ("sprop-sps", Codec::Hevc),
        ("sprop-pps", Codec::Hevc),
    ] {
        let is_set = |unit: &[u8]| {
            let unit = without_start_code(unit).unwrap_or(unit);
            // Some list HEVC's under H.264's name.
            codec.is_parameter_set(unit) || Codec::Hevc.is_parameter_set(unit)
        };
        for set in value(name).split(',').map(str::trim).filter(|set| !set.is_empty()) {
            match STANDARD_NO_PAD.decode(set.trim_end_matches('=')) {
                Ok(unit) if is_set(&unit) => bytes.extend(START_CODE.iter().chain(&unit)),
                Ok(_) => faults.push(format!("{name} has something that is no parameter set")),
                Err(error) => faults.push(format!("{name} is not base64: {error}")),
            }
        }
    }
    Ok((bytes, faults))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_3984_is_read() {
        let sets =
            parameter_sets("profile-level-id=42A01E; Sprop-Parameter-Sets=Z0IACpZTBYmI,aMljiA==");
        let sps = [0, 0, 0, 1, 0x67, 0x42, 0x00, 0x0a, 0x96, 0x53, 0x05, 0x89, 0x88];
        assert_eq!(sets.unwrap().0, [&sps[..], &[0, 0, 0, 1, 0x68, 0xc9, 0x63, 0x88]].concat());
    }

    #[test]
    fn interleaving_is_refused_and_junk_left_out() {
        assert!(matches!(
            parameter_sets("packetization-mode=2"),
            Err(crate::Error::Unsupported(_))
        ));
        let (sets, faults) = parameter_sets("sprop-sps=!;sprop-pps=AAAAAQ==").unwrap();
        assert!(sets.is_empty() && faults[0].contains("base64") && faults[1].contains("sprop-pps"));
    }
}
