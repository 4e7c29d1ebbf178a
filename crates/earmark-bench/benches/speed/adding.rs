//! From files to a catalogue.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};
use audiofp::classical::Wang;
use audiofp::matching::WangIndex;
use audiofp::{Fingerprinter, SampleRate};
use earmark_bench::{Material, samples, timed};
use earmark_core::{Audio, Catalogue, Engine, NewTrack, Tags, internals};

/// audiofp's limit on the postings of one hash.
const PEER_POSTINGS: u32 = 1000;

/// Seconds, over all the music.
#[derive(Default)]
struct Times {
    sound: f64,
    decode: f64,
    resample: f64,
    spectrogram: f64,
    extract: f64,
    store: f64,
    peer_extract: f64,
    ffmpeg: f64,
}

/// Returns the music's catalogue, and audiofp's index of it.
pub fn measure(material: &Material) -> Result<(Catalogue, WangIndex)> {
    let (engine, mut peer, mut peer_tracks) = (Engine::default(), Wang::default(), Vec::new());
    let (rate, mut times) = (engine.sample_rate(), Times::default());
    let one_by_one = Catalogue::open_or_create(material.scratch.path().join("stages"), &engine)?;
    for path in &material.music {
        let own_rate = Audio::open(path)?.info().sample_rate;
        timed(&mut times.decode, || drain(Audio::open(path)?, own_rate))?;
        times.ffmpeg += ffmpeg_seconds(path).unwrap_or(f64::NAN);

        let decoded = samples(Audio::open(path)?, own_rate)?;
        let mono = Audio::from_samples("", decoded.clone(), own_rate)?;
        timed(&mut times.resample, || drain(mono, rate))?;
        let peer_sound = samples(Audio::from_samples("", decoded.clone(), own_rate)?, 8000)?;
        let sound = samples(Audio::from_samples("", decoded, own_rate)?, rate)?;
        times.sound += sound.len() as f64 / f64::from(rate);

        timed(&mut times.spectrogram, || internals::spectrogram(&sound));
        peer_tracks.push(timed(&mut times.peer_extract, || {
            peer.extract(&peer_sound, SampleRate::HZ_8000)
        })?);
        let audio = Audio::from_samples("", sound, rate)?;
        let fingerprint = timed(&mut times.extract, || engine.fingerprint(audio))?;
        let track = [NewTrack::new(path, fingerprint, Tags::new())];
        timed(&mut times.store, || one_by_one.store(&track))?;
    }
    let (_, add, one_core) = add(material, 1)?;
    let (catalogue, _, two_cores) = self::add(material, 2)?;

    println!("{} files, {:.1} hours\n", material.music.len(), times.sound / 3600.0);
    println!("{:28} {:>15} {:>15}", "stage", "µs per second", "times real time");
    for (stage, seconds) in [
        ("decode and mix down", times.decode),
        ("resample", times.resample),
        ("spectrogram", times.spectrogram),
        ("peaks", times.extract - times.spectrogram),
        ("extraction (the last two)", times.extract),
        ("index, commit and merge", times.store),
        ("add, everything", add),
        ("audiofp's extraction", times.peer_extract),
        ("ffmpeg's decoding", times.ffmpeg),
    ] {
        println!("{stage:28} {:15.0} {:15.0}", 1e6 * seconds / times.sound, times.sound / seconds);
    }
    println!(
        "\nextraction is {:.2} times as fast as audiofp's",
        times.peer_extract / times.extract
    );
    println!(
        "the stages after decoding cost {:.2} of ffmpeg's decoding",
        (times.resample + times.extract + times.store) / times.ffmpeg
    );
    println!("two cores add {:.2} times as fast as one, by the clock", one_core / two_cores);
    Ok((catalogue, WangIndex::build(&peer_tracks, PEER_POSTINGS)))
}

fn drain(audio: Audio, rate: u32) -> Result<()> {
    let mut blocks = audio.at_rate(rate)?;
    while std::hint::black_box(blocks.next_block()?).is_some() {}
    Ok(())
}

/// Returns the catalogue, and the seconds of CPU and of the clock.
fn add(material: &Material, threads: usize) -> Result<(Catalogue, f64, f64)> {
    let folder = material.scratch.path().join(format!("catalogue-{threads}"));
    let catalogue = Catalogue::open_or_create(folder, &Engine::default())?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let (started, mut cpu) = (Instant::now(), 0.0);
    timed(&mut cpu, || pool.install(|| catalogue.add(&material.music)))?;
    Ok((catalogue, cpu, started.elapsed().as_secs_f64()))
}

/// The CPU time that ffmpeg reports for decoding, which leaves out its start.
fn ffmpeg_seconds(path: &Path) -> Result<f64> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-benchmark", "-nostats", "-i", "-", "-vn", "-f", "null", "-"]);
    let log = ffmpeg.stdin(std::fs::File::open(path)?).stdout(Stdio::null()).output()?.stderr;
    let log = String::from_utf8_lossy(&log);
    let seconds = |name: &str| {
        let (_, after) = log.rsplit_once(name).context("ffmpeg gave no time")?;
        anyhow::Ok(after.split('s').next().unwrap_or_default().parse::<f64>()?)
    };
    Ok(seconds("utime=")? + seconds("stime=")?)
}
