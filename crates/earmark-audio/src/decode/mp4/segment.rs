//! A segment of HLS in fragmented MP4, taken apart without being decoded.

use symphonia::core::codecs::audio::AudioCodecParameters;

use super::boxes::{find, named};
use super::description::Description;
use super::fragments::Fragments;
use super::player::PacketReader;
use super::table::PacketTable;
use super::{audio_track, read_index, tracks};
use crate::AudioOptions;
use crate::fault::{Fault, Outcome};
use crate::input::Input;

/// The codec and the packets of an audio track. `bytes` hold the index and some fragments. `None`
/// if the codec is not one of those that are decoded here.
pub(crate) fn coded_packets(
    bytes: Vec<u8>,
    options: &AudioOptions,
) -> Outcome<Option<(AudioCodecParameters, Vec<Vec<u8>>)>> {
    let mut input = Input::from_bytes(bytes);
    let damaged = || Fault::decode("its initialization section is missing or damaged");
    let moov = read_index(&mut input)?.ok_or_else(damaged)?;
    let tracks = tracks(&moov).ok_or_else(damaged)?;
    let (_, track) = audio_track(&tracks, options)?;
    let Some(Description::Coded(parameters)) = track.description() else { return Ok(None) };
    let table = PacketTable::parse(track.sample_table()).unwrap_or_default();
    let mvex = find(&moov, "mvex");
    let fragments = mvex.map(|mvex| Fragments::new(track.id, mvex, &mut input)).transpose()?;
    let mut reader = PacketReader::new(input, 0, table, fragments, Vec::new(), None);
    let mut packets = Vec::new();
    while let Some(packet) = reader.next()? {
        packets.extend(reader.read(&packet)?.map(<[u8]>::to_vec));
    }
    Ok(Some((parameters, packets)))
}

/// The data of each `emsg` box, which is how a segment carries an ID3 tag (ISO 23009-1).
pub(crate) fn event_messages(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    named(bytes, "emsg").filter_map(event_data)
}

/// Two texts, the scheme and a value, come before the numbers in version 0 and after them in 1.
fn event_data(body: &[u8]) -> Option<&[u8]> {
    let (&[version, ..], fields) = body.split_first_chunk::<4>()?;
    let (bytes_before, bytes_after) = if version == 0 { (0, 16) } else { (20, 0) };
    fields.get(bytes_before..)?.splitn(3, |&byte| byte == 0).nth(2)?.get(bytes_after..)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_versions_of_an_event_give_their_data() {
        let texts = b"scheme\0value\0";
        let old = [&[0; 4], &texts[..], &[0; 16], b"data"].concat();
        let new = [&[1, 0, 0, 0], &[0; 20][..], texts, b"data"].concat();
        assert_eq!(event_data(&old).unwrap(), b"data");
        assert_eq!(event_data(&new).unwrap(), b"data");
    }
}
