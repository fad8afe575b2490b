//! The format parameters that SDP gives a payload type.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use crate::{
    Error,
    error::{Result, ensure},
    stream::annexb::START_CODE,
};

/// The parameter sets among them, as an Annex B stream.
pub(super) fn parameter_sets(parameters: &str) -> Result<Vec<u8>> {
    let value = |wanted: &str| {
        let pairs = parameters.split(';').filter_map(|pair| pair.split_once('='));
        let mut named = pairs.filter(|(name, _)| name.trim().eq_ignore_ascii_case(wanted));
        named.next().map_or("", |(_, value)| value.trim().trim_matches('"'))
    };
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
    let mut bytes = Vec::new();
    for name in ["sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps"] {
        for set in value(name).split(',').map(str::trim).filter(|set| !set.is_empty()) {
            let bad = |error| Error::Malformed(format!("{name} is not base64: {error}"));
            let unit = STANDARD_NO_PAD.decode(set.trim_end_matches('=')).map_err(bad)?;
            bytes.extend(START_CODE.iter().chain(&unit));
        }
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_3984_is_read() {
        let sets =
            parameter_sets("profile-level-id=42A01E; Sprop-Parameter-Sets=Z0IACpZTBYmI,aMljiA==");
        let sps = [0, 0, 0, 1, 0x67, 0x42, 0x00, 0x0a, 0x96, 0x53, 0x05, 0x89, 0x88];
        assert_eq!(sets.unwrap(), [&sps[..], &[0, 0, 0, 1, 0x68, 0xc9, 0x63, 0x88]].concat());
    }

    #[test]
    fn interleaving_and_bad_text_are_refused() {
        assert!(matches!(parameter_sets("packetization-mode=2"), Err(Error::Unsupported(_))));
        assert!(matches!(parameter_sets("sprop-sps=!"), Err(Error::Malformed(_))));
    }
}
