//! Music under talk of several loudnesses, and how often it is called buried.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use earmark_core::library::{RepeatOptions, repeats};
use earmark_synth::silence;
use fastrand::Rng;

use crate::planted::PlantedAiring;
use crate::supply::{AudioSupply, levelled};

const ITEMS: usize = 72;
const ITEM_SECONDS: f64 = 15.0;
const PAUSE_SECONDS: f64 = 4.0;
/// An item is aired in two, three or four of this many files.
const FILES: usize = 4;
/// How much louder than the music the talk is.
const TALK_DECIBELS: [i32; 6] = [-12, -6, -3, 3, 6, 12];
/// One item in so many has no airing without talk.
const NEVER_CLEAN: usize = 4;

/// Writes the files, and returns each airing with the loudness of its talk, if it has any.
pub fn make(
    songs: &Path,
    speech: &Path,
    seed: u64,
    folder: &Path,
) -> Result<Vec<(PlantedAiring, Option<i32>)>> {
    let mut rng = Rng::with_seed(seed);
    let mut songs = AudioSupply::new(songs, &mut rng);
    let mut speech = AudioSupply::new(speech, &mut rng);
    let path = |file: usize| folder.join(format!("{file}.wav"));
    let mut files = vec![silence(0.0); FILES];
    let mut airings = Vec::new();
    for item in 0..ITEMS {
        let music = levelled(&songs.middle_of_file(ITEM_SECONDS)?);
        for (number, file) in files.iter_mut().enumerate().take(2 + item % (FILES - 1)) {
            let has_talk = number > 0 || item % NEVER_CLEAN == 0;
            let decibels = rng.choice(TALK_DECIBELS).filter(|_| has_talk);
            let gain = decibels.map_or(0.0, |it| 10f64.powf(f64::from(it) / 20.0));
            let talk = levelled(&speech.take(ITEM_SECONDS)?).gain(gain);
            file.samples.extend(speech.take(PAUSE_SECONDS + 2.0 * rng.f64())?.samples);
            let start = file.seconds();
            file.samples.extend(music.mix(&talk, 0.0).gain(0.2 + 0.3 * rng.f64()).samples);
            let airing = PlantedAiring::new(item, &path(number), start..file.seconds(), &music);
            airings.push((airing, decibels));
        }
    }
    for (number, file) in files.iter().enumerate() {
        file.write_wav(path(number))?;
    }
    Ok(airings)
}

pub fn measure(songs: &Path, speech: &Path, seed: u64) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let airings = make(songs, speech, seed, folder.path())?;
    let paths = earmark_core::find_audio([folder.path()]).files;
    let items = repeats(&paths, &RepeatOptions::default(), |_| ())?.items;

    // For each loudness and each airing that was found: whether most of it is called buried.
    let mut verdicts = BTreeMap::<_, Vec<bool>>::new();
    for (airing, decibels) in &airings {
        let occurrences = items.iter().flat_map(|item| &item.occurrences);
        let claims = occurrences.filter(|it| airing.is_claimed_by(it));
        let longest = claims.max_by(|a, b| (a.end - a.start).total_cmp(&(b.end - b.start)));
        verdicts.entry(decibels).or_default().extend(longest.map(|it| it.buried));
    }
    println!("talk, dB  found  buried");
    for (decibels, verdicts) in verdicts {
        let talk = decibels.map_or("none".to_owned(), |it| it.to_string());
        let buried = verdicts.iter().filter(|&&is_buried| is_buried).count();
        println!("{talk:>8} {:6} {buried:7}", verdicts.len());
    }
    Ok(())
}
