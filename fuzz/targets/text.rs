//! Any bytes as a spreadsheet, a policy, an experiment or a Chromaprint code.

#![no_main]

use earmark_core::Metadata;
use earmark_core::chromaprint::RawFingerprint;
use earmark_core::library::Policy;
use earmark_eval::Experiment;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let _ = Metadata::read(file.path(), None);
    let _ = Policy::read(&file);
    let Ok(text) = earmark_support::text_encoding::decode(bytes) else { return };
    let _ = Experiment::parse(&text, "input.toml");
    let _ = text.parse::<RawFingerprint>();
});
