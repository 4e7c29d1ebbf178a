//! Adds a folder of music to a catalogue, and identifies a clip.
//!
//! `cargo run --release -p earmark-core --example identify -- CATALOGUE MUSIC CLIP`

use earmark_core::{Audio, Catalogue, Engine, Search};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [folder, music, clip] = &arguments[..] else {
        return Err("usage: identify CATALOGUE MUSIC CLIP".into());
    };

    let catalogue = Catalogue::open_or_create(folder, &Engine::default())?;
    for added in catalogue.add([music])? {
        if let Err(error) = added.outcome {
            eprintln!("{error}");
        }
    }
    match catalogue.identify(Audio::open(clip)?)?.matches.first() {
        Some(best) => println!("{} at {:.1} s, tempo {:.2}", best.track, best.offset, best.tempo),
        None => println!("no match"),
    }
    Ok(())
}
