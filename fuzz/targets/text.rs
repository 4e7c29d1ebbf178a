//! Any bytes as a spreadsheet, a policy, an experiment, a Chromaprint code or a radio's titles.

#![no_main]

// These belong to the command, which is no library.
#[path = "../../src/feed/icy.rs"]
mod icy;
#[path = "../../src/metadata/rows.rs"]
mod rows;
#[allow(dead_code, reason = "no file is read")]
#[path = "../../src/text.rs"]
mod text;

use std::io::Read;
use std::num::NonZeroUsize;

use earmark_core::chromaprint::RawFingerprint;
use earmark_core::library::Policy;
use earmark_eval::Experiment;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| {
    let _ = icy::Stripped::new(bytes, NonZeroUsize::MIN, drop).read_to_end(&mut Vec::new());
    let Ok(text) = text::decode(bytes) else { return };
    for separator in [',', ';', '\t', 'é'] {
        for row in rows::Rows::new(&text, separator).flatten() {
            assert!(row.line <= text::line_ends(&text) + 1 && !row.cells.is_empty());
        }
    }
    let _ = Experiment::parse(&text, "input.toml");
    let _ = toml::from_str::<Policy>(&text).map(|policy| policy.check());
    let _ = text.parse::<RawFingerprint>();
});
