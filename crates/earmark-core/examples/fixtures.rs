//! Writes a small catalogue, a reference and a query for each engine named, or for all, in today's
//! formats, for the tests of later versions.

use std::error::Error;
use std::fs;
use std::path::PathBuf;

use earmark_core::portable::{Query, Reference};
use earmark_core::{Audio, Catalogue, Engine, EngineOptions, Store, Tags, TrackId};
use earmark_synth::{Sound, music};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::args_os().nth(1).ok_or("name a new folder")?);
    fs::create_dir(&out)?;
    let audio = |sound: Sound| Audio::from_samples("sound", sound.samples, sound.rate);
    let tag = |name: &str, value: &str| (name.to_owned(), value.to_owned());
    let named: Vec<_> = std::env::args().skip(2).collect();
    for name in Engine::names().filter(|name| named.is_empty() || named.contains(&name.to_string()))
    {
        let (engine, folder) = (Engine::new(name, &EngineOptions::new())?, out.join(name));
        let catalogue = Catalogue::open_or_create(folder.join("catalogue"), &engine)?;
        for (seed, title) in [(1, "First"), (2, "Second")] {
            let fingerprint = engine.fingerprint(audio(music(seed, 30.0))?)?;
            let mut reference = Reference::new(format!("/music/{seed}.wav"), fingerprint);
            reference.tags = [tag("artist", "Fixture"), tag("title", title)].into();
            catalogue.put(vec![reference])?.remove(0)?;
        }
        catalogue.edit(TrackId(2), &Tags::from([tag("isrc", "ZZAAA2600002")]))?;
        fs::write(folder.join("reference.emfp"), catalogue.export(TrackId(2))?.to_bytes()?)?;
        let query = Query::new(&engine, audio(music(2, 30.0).cut(5.0, 20.0))?)?;
        fs::write(folder.join("query.emfp"), query.to_bytes()?)?;
        fs::remove_file(folder.join("catalogue/earmark.lock"))?;
    }
    Ok(())
}
