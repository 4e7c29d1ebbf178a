//! Any bytes as an audio file: format detection, containers, frames, PCM, resampling and tags.

#![no_main]

use std::sync::LazyLock;

use earmark_core::portable::Reference;
use earmark_core::{Audio, Engine, Fingerprint, Result};
use earmark_fuzz::abort_only_on_our_own_panics;
use libfuzzer_sys::fuzz_target;

const MAX_BLOCKS: usize = 100;

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(earmark_fuzz::scratch);
static SILENCE: LazyLock<Fingerprint> = LazyLock::new(|| {
    Engine::default().fingerprint(Audio::from_samples("", vec![0.0; 8], 8000).unwrap()).unwrap()
});

fn listen(audio: Result<Audio>) -> Result<()> {
    let mut samples = audio?.at_rate(8000)?;
    for _ in 0..MAX_BLOCKS {
        let Some(block) = samples.next_block()? else { break };
        assert!(block.iter().all(|sample| sample.is_finite()));
    }
    Ok(())
}

fuzz_target!(init: abort_only_on_our_own_panics(), |bytes: &[u8]| {
    let path = FOLDER.path().join("input");
    std::fs::write(&path, bytes).unwrap();
    let _ = listen(Audio::open(&path));
    let _ = listen(Audio::from_reader("a pipe", std::io::Cursor::new(bytes.to_vec())));
    let _ = Reference::of_file(&path, SILENCE.clone());
});
