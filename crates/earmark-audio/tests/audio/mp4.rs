//! MP4 and QuickTime files that are built box by box.

use crate::support::*;

const SECONDS: u32 = 4;

fn boxed(name: &str, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u32 + 8).to_be_bytes(), name.as_bytes(), &body].concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The signal as big-endian PCM in an old QuickTime file, whose index comes first. Each edit is a
/// length and a start in milliseconds.
fn movie(edits: &[(u32, Option<u32>)]) -> Vec<u8> {
    let count = SECONDS * RATE;
    let row = |&(length, start): &(u32, Option<u32>)| {
        words(&[length, start.map_or(u32::MAX, |start| start * RATE / 1000), 1 << 16])
    };
    let rows: Vec<_> = edits.iter().flat_map(row).collect();
    let index = |offset| {
        let entry = boxed("twos", &[&words(&[0, 1, 0, 0, 1 << 16 | 16, 0, RATE << 16])]);
        let tables = [
            boxed("stsd", &[&words(&[0, 1]), &entry]),
            boxed("stts", &[&words(&[0, 1, count, 1])]),
            boxed("stsc", &[&words(&[0, 1, 1, count / 2, 1])]),
            boxed("stsz", &[&words(&[0, 1, count])]),
            boxed("stco", &[&words(&[0, 2, offset, offset + count])]),
        ];
        let media = [
            boxed("mdhd", &[&words(&[0, 0, 0, RATE, count])]),
            boxed("hdlr", &[&words(&[0, 0]), b"soun"]),
            boxed("minf", &[&boxed("stbl", &[&tables.concat()])]),
        ];
        let track = [
            boxed("tkhd", &[&words(&[1, 0, 0, 1])]),
            boxed("edts", &[&boxed("elst", &[&words(&[0, edits.len() as u32]), &rows])]),
            boxed("mdia", &[&media.concat()]),
        ];
        let header = boxed("mvhd", &[&words(&[0, 0, 0, 1000])]);
        boxed("moov", &[&header, &boxed("trak", &[&track.concat()])])
    };
    let samples = to_i16(&signal(SECONDS.into(), RATE));
    let bytes: Vec<_> = samples.iter().flat_map(|sample| sample.to_be_bytes()).collect();
    [index(index(0).len() as u32 + 8), boxed("mdat", &[&bytes])].concat()
}

#[test]
fn an_edit_list_trims_reorders_and_pauses_to_the_sample() {
    let whole = to_f32(&to_i16(&signal(SECONDS.into(), RATE)));
    let lists: [&[(u32, Option<u32>)]; 4] = [
        &[(4000, Some(0))],
        &[(1500, Some(1250))],
        &[(90_000, None), (1000, Some(3000))],
        &[(500, Some(3000)), (250, None), (700, Some(100)), (10, Some(810)), (500, Some(3000))],
    ];
    for edits in lists {
        let at = |milliseconds: u32| (milliseconds * RATE / 1000) as usize;
        let part = |&(length, start): &(u32, Option<u32>)| match start {
            Some(start) => whole[at(start)..at(start + length)].to_vec(),
            None => vec![0.0; at(length)],
        };
        let (expected, bytes): (Vec<_>, _) = (edits.iter().flat_map(part).collect(), movie(edits));
        let claimed = uploaded(&bytes).unwrap().info().duration.unwrap();
        assert!((claimed - seconds(&expected)).abs() < 1e-6, "{edits:?}: {claimed}");
        assert!(decode(uploaded(&bytes)) == expected, "{edits:?}");
        assert!(decode(piped("pipe", &bytes)) == expected, "{edits:?}");
    }
}

#[test]
fn any_false_number_in_the_index_gives_bounded_audio_or_an_error() {
    let whole = movie(&[(1000, Some(0)), (1000, Some(2000))]);
    let index_bytes = whole.len() - 2 * (SECONDS * RATE) as usize;
    // The first box stays, so that the file is still detected as QuickTime.
    for at in (8..index_bytes).step_by(4) {
        for value in [0, 1, 0x7fff_ffff, u32::MAX] {
            let mut bytes = whole.clone();
            bytes[at..at + 4].copy_from_slice(&value.to_be_bytes());
            match try_decode(uploaded(&bytes), RATE) {
                Ok((samples, _)) => assert!(seconds(&samples) < 70.0, "{value} at {at}"),
                Err(error) => assert!(!error.to_string().contains("stops the decoder"), "{at}"),
            }
        }
    }
}
