use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::Read;
use std::num::ParseIntError;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use earmark_core::{
    AddEvent, Added, Alignment, Audio, AudioInfo, Catalogue, Effort, Engine, EngineOptions, Error,
    Evidence, Excerpt, Fingerprint, FoundFiles, Identification, IdentifyOptions, Info, Match,
    NewTrack, Outcome, Reason, Result, Samples, Search, Store, Tags, Track, TrackId, check,
    chromaprint, find_audio, library, monitor, portable,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Plain, ThreadSafe};

implements! {
    AddEvent<'a>: [Debug, ThreadSafe];
    Added: [Debug, ThreadSafe];
    Alignment: [Clone, Copy, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    Audio: [Debug, Send, Unpin];
    AudioInfo: [Clone, Debug, PartialEq, Plain];
    Catalogue: [Search, Store, ThreadSafe];
    Effort: [
        Clone, Copy, Debug, Default, DeserializeOwned, Display, Eq, FromStr<Err = Error>, Ord,
        PartialEq, PartialOrd, Plain, Serialize,
    ];
    Engine: [Clone, Debug, Default, Display, PartialEq, ThreadSafe];
    Error: [Debug, Display, ThreadSafe, std::error::Error];
    Evidence: [Clone, Copy, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    Excerpt: [Clone, Debug, PartialEq, ThreadSafe];
    Fingerprint: [Clone, Debug, PartialEq, ThreadSafe];
    FoundFiles: [Debug, Default, ThreadSafe];
    Identification: [Clone, Debug, Default, DeserializeOwned, PartialEq, Plain, Serialize];
    IdentifyOptions: [Clone, Debug, Default, Plain];
    Info: [Clone, Debug, Plain, Serialize];
    Match: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    NewTrack: [Clone, Debug, From<portable::Reference>, ThreadSafe];
    Outcome: [Clone, Debug, PartialEq, Plain];
    Reason: [Clone, Copy, Debug, DeserializeOwned, Display, Eq, PartialEq, Plain, Serialize];
    Samples: [Debug, Send, Unpin];
    dyn Search: [Send, Sync];
    dyn Store: [Search];
    Track: [Clone, Debug, DeserializeOwned, Display, PartialEq, Plain, Serialize];
    TrackId: [
        Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = ParseIntError>, Hash, Ord,
        PartialEq, PartialOrd, Plain, Serialize,
    ];
    check::Fault: [Clone, Debug, PartialEq, Plain];
    check::Harm: [Clone, Copy, Debug, Eq, PartialEq, Plain, Serialize];
    check::Harmed: [Clone, Debug, PartialEq, Plain];
    check::Report: [Clone, Debug, Default, Plain];
    chromaprint::Fingerprinter: [ThreadSafe];
    chromaprint::RawFingerprint: [
        Clone, Debug, Display, Eq, FromStr<Err = Error>, PartialEq, Plain,
    ];
    chromaprint::Similar: [Clone, Debug, PartialEq, Plain];
    chromaprint::Variant: [Clone, Copy, Debug, Default, Eq, PartialEq, Plain];
    library::Comparison: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    library::Duplicates: [Debug, Default, ThreadSafe];
    library::FileCopy: [Clone, Debug, PartialEq, Plain, Serialize];
    library::Group: [Clone, Debug, PartialEq, Plain, Serialize];
    library::Part: [Clone, Debug, PartialEq, Plain, Serialize];
    library::Policy: [Clone, Debug, Default, DeserializeOwned, PartialEq, Plain];
    library::Recognition: [Clone, Debug, PartialEq, Plain];
    library::Relation: [Clone, Copy, Debug, Eq, PartialEq, Plain, Serialize];
    library::Retagging: [Clone, Debug, Plain];
    library::Rule: [Clone, Debug, Default, DeserializeOwned, PartialEq, Plain];
    library::Screening: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    library::Stretch: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    library::TagChange: [Clone, Debug, Eq, PartialEq, Plain, Serialize];
    library::Use: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    library::Verdict: [
        Clone, Copy, Debug, Default, DeserializeOwned, Display, Eq, Ord, PartialEq, PartialOrd,
        Plain, Serialize,
    ];
    monitor::Event: [Clone, Debug, PartialEq, Plain];
    monitor::Monitor<'a>: [ThreadSafe];
    monitor::MonitorOptions: [Clone, Debug, Default, Plain];
    monitor::Play: [Clone, Debug, DeserializeOwned, PartialEq, Plain, Serialize];
    portable::Portable: [Clone, Debug, ThreadSafe];
    portable::Query: [Clone, Debug, From<Excerpt>, PartialEq, ThreadSafe];
    portable::Reference: [Clone, Debug, PartialEq, ThreadSafe];
}

has_fields! {
    AddEvent::Read { path: &'a Path, seconds: f64 };
    Added { path: PathBuf, outcome: Result<Outcome> };
    AudioInfo {
        codec: String, lossless: bool, sample_rate: u32, channels: u32,
        bits_per_sample: Option<u32>, duration: Option<f64>,
    };
    Error::Read { name: String, cause: std::io::Error };
    Error::Decode { name: String, cause: String };
    Error::Limit { name: String, limit: String };
    Error::Invalid { name: String, cause: String };
    Error::TooNew { name: String, what: String };
    Error::Damaged { path: PathBuf, cause: String };
    Error::Storage { path: PathBuf, cause: std::io::Error };
    Evidence { time: f32, hertz: f32, weight: f32 };
    FoundFiles { files: Vec<PathBuf>, skipped: usize, unreadable: Vec<(PathBuf, Error)> };
    Identification { matches: Vec<Match>, reason: Option<Reason>, missing_shards: Vec<String> };
    IdentifyOptions { effort: Effort, live: bool };
    Info {
        path: PathBuf, format: u32, engine: String, engine_options: EngineOptions, tracks: u64,
        duration: f64, segments: usize, bytes: u64,
    };
    Match {
        track: Track, offset: f64, tempo: f64, pitch: f64, score: f64, evidence: Vec<Evidence>,
    };
    Track {
        id: TrackId, path: PathBuf, duration: f64, title: Option<String>, artist: Option<String>,
        album: Option<String>, tags: Tags,
    };
    check::Fault { path: PathBuf, cause: String };
    check::Harmed { track: Track, harm: check::Harm };
    check::Report {
        checked: u64, faults: Vec<check::Fault>, tracks: Vec<check::Harmed>,
        set_aside: Option<PathBuf>,
    };
    chromaprint::RawFingerprint { variant: chromaprint::Variant, items: Vec<u32> };
    chromaprint::Similar { found: Match, similarity: f64 };
    library::Comparison {
        a_duration: f64, b_duration: f64, stretches: Vec<library::Stretch>, reason: Option<Reason>,
    };
    library::Duplicates {
        groups: Vec<library::Group>, skipped: Vec<(PathBuf, Reason)>, failed: Vec<(PathBuf, Error)>,
    };
    library::FileCopy {
        path: PathBuf, duration: f64, codec: String, lossless: bool, sample_rate: u32,
        channels: u32, bits_per_sample: Option<u32>, bit_rate: u32, bytes: u64,
    };
    library::Group { files: Vec<library::FileCopy>, parts: Vec<library::Part> };
    library::Part {
        file: library::FileCopy, relation: library::Relation, offset: f64, shared: f64,
    };
    library::Policy { default: library::Verdict, rules: Vec<library::Rule> };
    library::Rule {
        name: Option<String>, verdict: library::Verdict, tags: BTreeMap<String, Vec<String>>,
        min_seconds: f64, min_share: f64, min_track_share: f64,
    };
    library::Screening {
        verdict: library::Verdict, rule: Option<String>, duration: f64, uses: Vec<library::Use>,
        plays: Vec<monitor::Play>,
    };
    library::Stretch {
        a_start: f64, a_end: f64, b_start: f64, b_end: f64, tempo: f64, pitch: f64, score: f64,
        peaks: Vec<(f64, f64)>,
    };
    library::TagChange { tag: String, old: Option<String>, new: String };
    library::Use {
        track: Track, seconds: f64, share: f64, track_share: f64, verdict: library::Verdict,
        rule: Option<String>,
    };
    monitor::MonitorOptions { effort: Effort, catalogue_seconds: f64 };
    monitor::Play {
        track: Track, start: f64, end: f64, offset: f64, tempo: f64, pitch: f64, score: f64,
    };
    portable::Reference { path: PathBuf, tags: Tags, edits: Tags, fingerprint: Fingerprint };
}

has_only_fields! {
    AddEvent::Done { 0: Box<Added> };
    Alignment { offset: f64, tempo: f64, pitch: f64 };
    Effort::Fast {};
    Effort::Normal {};
    Effort::Thorough {};
    Error::NoCatalogue { 0: PathBuf };
    Error::NoTrack { 0: TrackId };
    Error::Partial { missing_shards: Vec<String>, matches: Vec<Match> };
    Error::Remote { 0: Box<dyn std::error::Error + Send + Sync> };
    Outcome::New { 0: Track };
    Outcome::Replaced { 0: Track };
    Outcome::Retagged { 0: Track };
    Outcome::Moved { 0: Track };
    Outcome::Duplicate { 0: Track };
    Outcome::Unchanged { 0: Track };
    Outcome::Skipped { 0: Reason };
    Reason::Silent {};
    Reason::TooShort {};
    TrackId { 0: u64 };
    check::Harm::Index {};
    check::Harm::Metadata {};
    check::Harm::Fingerprint {};
    library::Recognition::Whole { 0: Track };
    library::Recognition::Partial { 0: Track };
    library::Recognition::Unknown {};
    library::Relation::Clip {};
    library::Relation::Edit {};
    library::Verdict::Allow {};
    library::Verdict::Flag {};
    library::Verdict::Block {};
    monitor::Event::Started { 0: monitor::Play };
    monitor::Event::Ended { 0: monitor::Play };
    monitor::Event::Unidentified { 0: Range<f64> };
}

signatures! {
    fn Alignment::track_time(this: &Alignment, seconds: f64) -> f64;
    fn Alignment::advanced(this: &Alignment, seconds: f64) -> Alignment;
    fn Audio::open(path: impl AsRef<Path>) -> Result<Audio>;
    fn Audio::from_reader(
        name: impl Into<String>, reader: impl Read + Send + 'static,
    ) -> Result<Audio>;
    fn Audio::from_bytes(name: impl Into<String>, bytes: Vec<u8>) -> Result<Audio>;
    fn Audio::from_samples(name: impl Into<String>, samples: Vec<f32>, rate: u32) -> Result<Audio>;
    fn Audio::from_blocks(
        name: impl Into<String>, rate: u32, blocks: impl Iterator<Item = Vec<f32>> + Send + 'static,
    ) -> Result<Audio>;
    fn Audio::name(this: &Audio) -> &str;
    fn Audio::info(this: &Audio) -> &AudioInfo;
    fn Audio::at_rate(this: Audio, rate: u32) -> Result<Samples>;
    fn Catalogue::add(
        this: &Catalogue, paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Vec<Added>>;
    fn Catalogue::add_files(
        this: &Catalogue, files: &[(PathBuf, Tags)], report: impl FnMut(AddEvent<'_>),
    ) -> Result<()>;
    fn Catalogue::store(this: &Catalogue, tracks: &[NewTrack]) -> Result<Vec<Result<Outcome>>>;
    fn Catalogue::open(folder: impl AsRef<Path>) -> Result<Catalogue>;
    fn Catalogue::open_or_create(folder: impl AsRef<Path>, engine: &Engine) -> Result<Catalogue>;
    fn Catalogue::info(this: &Catalogue) -> Result<Info>;
    fn Catalogue::fingerprint(this: &Catalogue, id: TrackId) -> Result<Fingerprint>;
    fn Catalogue::export(this: &Catalogue, id: TrackId) -> Result<portable::Reference>;
    fn Engine::names() -> impl Iterator<Item = &'static str>;
    fn Engine::new(name: &str, options: &EngineOptions) -> Result<Engine>;
    fn Engine::name(this: &Engine) -> &str;
    fn Engine::options(this: &Engine) -> &EngineOptions;
    fn Engine::sample_rate(this: &Engine) -> u32;
    fn Engine::fingerprint(this: &Engine, audio: Audio) -> Result<Fingerprint>;
    fn Engine::excerpt(this: &Engine, samples: &[f32]) -> Excerpt;
    fn Excerpt::duration(this: &Excerpt) -> f64;
    fn Fingerprint::duration(this: &Fingerprint) -> f64;
    fn Match::alignment(this: &Match) -> Alignment;
    fn NewTrack::new(path: impl Into<PathBuf>, fingerprint: Fingerprint, tags: Tags) -> NewTrack;
    fn NewTrack::with_edits(this: NewTrack, tags: Tags) -> NewTrack;
    fn Outcome::track(this: &Outcome) -> Option<&Track>;
    fn Samples::next_block(this: &mut Samples) -> Result<Option<&[f32]>>;
    fn Samples::damaged_seconds(this: &Samples) -> f64;
    fn Search::engine(this: &dyn Search) -> &Engine;
    fn Search::search(this: &dyn Search, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>>;
    fn Search::verify(
        this: &dyn Search, excerpt: &Excerpt, expected: &[(TrackId, Alignment)],
    ) -> Result<Vec<Match>>;
    fn Search::identify(this: &dyn Search, audio: Audio) -> Result<Identification>;
    fn Search::identify_with(
        this: &dyn Search, audio: Audio, options: &IdentifyOptions,
    ) -> Result<Identification>;
    fn Store::totals(this: &dyn Store) -> Result<(u64, f64)>;
    fn Store::track(this: &dyn Store, id: TrackId) -> Result<Track>;
    fn Store::tracks_after(this: &dyn Store, id: TrackId, most: usize) -> Result<Vec<Track>>;
    fn Store::put(
        this: &dyn Store, references: Vec<portable::Reference>,
    ) -> Result<Vec<Result<Outcome>>>;
    fn Store::edit(this: &dyn Store, id: TrackId, tags: &Tags) -> Result<Track>;
    fn Store::remove(this: &dyn Store, ids: &[TrackId]) -> Result<Vec<Track>>;
    fn Store::tracks(this: &dyn Store) -> Box<dyn Iterator<Item = Result<Track>> + '_>;
    fn Store::tracks_at(this: &dyn Store, path: &Path) -> Result<Vec<Track>>;
    fn Track::all_tags(this: &Track) -> Tags;
    fn find_audio(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> FoundFiles;
    fn check::check(folder: impl AsRef<Path>) -> Result<check::Report>;
    fn check::repair(folder: impl AsRef<Path>) -> Result<check::Report>;
    fn chromaprint::Fingerprinter::new(variant: chromaprint::Variant) -> chromaprint::Fingerprinter;
    fn chromaprint::Fingerprinter::push(this: &mut chromaprint::Fingerprinter, samples: &[f32]);
    fn chromaprint::Fingerprinter::take(
        this: &mut chromaprint::Fingerprinter,
    ) -> chromaprint::RawFingerprint;
    fn chromaprint::RawFingerprint::new(
        variant: chromaprint::Variant, items: Vec<u32>,
    ) -> chromaprint::RawFingerprint;
    fn chromaprint::Variant::new(number: u8) -> Option<chromaprint::Variant>;
    fn chromaprint::Variant::number(this: chromaprint::Variant) -> u8;
    fn chromaprint::Variant::delay(this: chromaprint::Variant) -> usize;
    fn chromaprint::look_up(
        source: &(impl Search + Sized), fingerprint: &chromaprint::RawFingerprint,
    ) -> Result<Vec<chromaprint::Similar>>;
    fn library::Policy::check(this: &library::Policy) -> Result<()>;
    fn library::Policy::screen(
        this: &library::Policy, search: &dyn Search, upload: Audio,
        options: &monitor::MonitorOptions,
    ) -> Result<library::Screening>;
    fn library::Retagging::plan(
        search: &dyn Search, path: impl AsRef<Path>, names: &[String],
    ) -> Result<library::Retagging>;
    fn library::Retagging::recognition(this: &library::Retagging) -> &library::Recognition;
    fn library::Retagging::changes(this: &library::Retagging) -> &[library::TagChange];
    fn library::Retagging::write(this: &library::Retagging) -> Result<()>;
    fn library::compare(engine: &Engine, a: Audio, b: Audio) -> Result<library::Comparison>;
    fn library::duplicates(
        engine: &Engine, paths: &[PathBuf], progress: impl Fn(f64) + Sync,
    ) -> Result<library::Duplicates>;
    fn monitor::Monitor::new(
        search: &'a dyn Search, options: &monitor::MonitorOptions,
    ) -> monitor::Monitor<'a>;
    fn monitor::Monitor::push(
        this: &mut monitor::Monitor<'a>, samples: &[f32],
    ) -> Result<Vec<monitor::Event>>;
    fn monitor::Monitor::skip(
        this: &mut monitor::Monitor<'a>, seconds: f64,
    ) -> Result<Vec<monitor::Event>>;
    fn monitor::Monitor::seconds(this: &monitor::Monitor<'a>) -> f64;
    fn monitor::Monitor::finish(this: monitor::Monitor<'a>) -> Result<Vec<monitor::Event>>;
    fn monitor::plays(search: &dyn Search, audio: Audio) -> Result<Vec<monitor::Play>>;
    fn portable::Portable::from_bytes(
        name: impl Into<String>, bytes: &[u8],
    ) -> Result<portable::Portable>;
    fn portable::Portable::from_reader(
        name: impl Into<String>, reader: impl Read,
    ) -> Result<portable::Portable>;
    fn portable::Portable::open(path: impl AsRef<Path>) -> Result<Option<portable::Portable>>;
    fn portable::Portable::engine(this: &portable::Portable) -> &Engine;
    fn portable::Portable::made_by(
        this: portable::Portable, engine: &Engine,
    ) -> Result<portable::Portable>;
    fn portable::Portable::into_reference(this: portable::Portable) -> Result<portable::Reference>;
    fn portable::Portable::into_query(this: portable::Portable) -> Result<portable::Query>;
    fn portable::Query::new(engine: &Engine, audio: Audio) -> Result<portable::Query>;
    fn portable::Query::duration(this: &portable::Query) -> f64;
    fn portable::Query::into_excerpt(this: portable::Query) -> Option<Excerpt>;
    fn portable::Query::identify(
        this: portable::Query, search: &(impl Search + Sized), options: &IdentifyOptions,
    ) -> Result<Identification>;
    fn portable::Query::to_bytes(this: &portable::Query) -> Result<Vec<u8>>;
    fn portable::Reference::new(
        path: impl Into<PathBuf>, fingerprint: Fingerprint,
    ) -> portable::Reference;
    fn portable::Reference::of_file(
        path: impl AsRef<Path>, fingerprint: Fingerprint,
    ) -> Result<portable::Reference>;
    fn portable::Reference::to_bytes(this: &portable::Reference) -> Result<Vec<u8>>;
}

const _: fn(EngineOptions) -> BTreeMap<String, String> = |value| value;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |value| value;
const _: fn(Result<u8, i8>) -> std::result::Result<u8, i8> = |value| value;
const _: fn(Tags) -> BTreeMap<String, String> = |value| value;
const _: u32 = chromaprint::SAMPLE_RATE;
const _: &str = portable::EXTENSION;
const _: [u8; 8] = portable::SIGNATURE;

/// No method has become required.
struct Outside;

impl Search for Outside {
    fn engine(&self) -> &Engine {
        unreachable!()
    }
    fn search(&self, _: &Excerpt, _: Effort) -> Result<Vec<Match>> {
        unreachable!()
    }
    fn verify(&self, _: &Excerpt, _: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        unreachable!()
    }
}

impl Store for Outside {
    fn totals(&self) -> Result<(u64, f64)> {
        unreachable!()
    }
    fn track(&self, _: TrackId) -> Result<Track> {
        unreachable!()
    }
    fn tracks_after(&self, _: TrackId, _: usize) -> Result<Vec<Track>> {
        unreachable!()
    }
    fn put(&self, _: Vec<portable::Reference>) -> Result<Vec<Result<Outcome>>> {
        unreachable!()
    }
    fn edit(&self, _: TrackId, _: &Tags) -> Result<Track> {
        unreachable!()
    }
    fn remove(&self, _: &[TrackId]) -> Result<Vec<Track>> {
        unreachable!()
    }
}
