//! Stands in for `live::listen`: it makes the reports that a listener would, but recognises
//! adverts by looking at the programme.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use earmark_audio::live::StreamEvent;
use earmark_audio::unstable::ScriptedStream;
use earmark_core::live::{Event, Report};
use earmark_core::monitor::Play;
use earmark_core::{Engine, Track};
use serde_json::json;

use super::edges::Edges;
use super::fixtures::Fixtures;
use super::programme::{
    self, ADVERTS, Programme, SLOT_LENGTH, STATION_NAMES, STREAM_RATE, Second, Slot,
};
use super::story::ImportedFile;
use crate::Session;
use crate::service::StationWatch;
use crate::time;

/// An advert is recognised once this many of its seconds have been heard.
pub const RECOGNITION_SECONDS: usize = 3;
const CAUSE: &str = "the server ended the stream";
/// In dBFS.
const LEVEL: f32 = -20.0;

/// What listeners recognise with.
pub struct KnownTracks {
    pub fixtures: Arc<Fixtures>,
    pub programme: Programme,
    pub engine: Engine,
    /// Each advert's track, if it is in the catalogue.
    pub adverts: [Option<Track>; ADVERTS],
}

/// What a station's server does in one second.
#[derive(Clone)]
pub enum Delivery {
    Audio(Range<Second>),
    Nothing,
    Refusal,
}

/// An event, and its span in the source's seconds.
type TimedEvent = (Range<f64>, Event);

pub struct LiveListener {
    watch: StationWatch,
    stream: ScriptedStream,
    recogniser: Recogniser,
    is_connected: bool,
}

impl LiveListener {
    pub(super) fn new(watch: StationWatch, edges: &Edges) -> Self {
        let station = STATION_NAMES.iter().position(|name| *name == watch.station()).unwrap();
        Self {
            watch,
            stream: ScriptedStream::new(STREAM_RATE, time::seconds(edges.clock.now())),
            recogniser: Recogniser::new(station),
            is_connected: false,
        }
    }

    pub fn station(&self) -> usize {
        self.recogniser.station
    }

    pub fn advance(&mut self, seconds: Second) {
        self.stream.advance(seconds as f64);
    }

    pub fn step_clock(&mut self, seconds: Second) {
        self.stream.step_clock(seconds as f64);
    }

    pub(super) fn take(&mut self, delivery: Delivery, edges: &Edges) {
        match delivery {
            Delivery::Audio(seconds) => seconds.for_each(|second| self.receive(second, edges)),
            Delivery::Nothing => {}
            Delivery::Refusal => {
                self.is_connected = false;
                self.stream.disconnect(CAUSE);
            }
        }
        self.poll(edges);
        if let Some(span) = self.stream.outage() {
            self.recogniser.end_piece(&edges.known_tracks.borrow());
            let down = Event::Down { cause: CAUSE.into(), attempts: 1, has_played: true };
            self.recogniser.events.push((span, down));
            self.send();
        }
    }

    pub(super) fn close(mut self, edges: &Edges) {
        self.stream.close();
        self.poll(edges);
        self.recogniser.finish(&edges.known_tracks.borrow());
        self.send();
    }

    fn receive(&mut self, second: Second, edges: &Edges) {
        let is_first = !std::mem::replace(&mut self.is_connected, true);
        if is_first {
            self.stream.connect();
        }
        let mut chunk = edges.known_tracks.borrow().programme.chunk(self.station(), second);
        chunk.is_first = is_first;
        self.stream.receive(chunk, programme::samples(second));
    }

    fn poll(&mut self, edges: &Edges) {
        let known = edges.known_tracks.borrow();
        while let Some((span, event)) = self.stream.poll() {
            match event {
                StreamEvent::Samples(samples) => {
                    let second = programme::second_of_samples(&samples, edges.now.get());
                    self.recogniser.hear(span.start, second, &known);
                }
                StreamEvent::Gap => self.recogniser.skip_to(span.end, &known),
                StreamEvent::Bytes(chunk) => {
                    self.recogniser.events.push((span, Event::Bytes(chunk)))
                }
                StreamEvent::Outage { cause } => {
                    self.recogniser.events.push((span, Event::Outage { cause }));
                }
                _ => {}
            }
        }
        self.send();
    }

    fn send(&mut self) {
        for (span, event) in self.recogniser.events.drain(..) {
            // Where two connections meet, a time is the end of the first and the start of the second.
            let is_outage = matches!(event, Event::Down { .. } | Event::Outage { .. });
            let first = if is_outage { span.start } else { span.start.next_up() };
            let start = self.stream.wall(first).unwrap();
            let end = if span.is_empty() { start } else { self.stream.wall(span.end).unwrap() };
            self.watch.take(&Report::new(span, start..end.max(start), true, event));
        }
    }
}

/// Listens to a recording.
pub fn import(session: &mut Session, began: SystemTime, file: &ImportedFile, known: &KnownTracks) {
    let ImportedFile { station, ref seconds } = *file;
    let mut recogniser = Recogniser::new(station);
    for second in seconds.clone() {
        recogniser.hear((second - seconds.start) as f64, second, known);
    }
    recogniser.finish(known);
    let wall = |position| began + Duration::from_secs_f64(position);
    for (span, event) in recogniser.events {
        session.record(&Report::new(span.clone(), wall(span.start)..wall(span.end), false, event));
    }
}

struct Recogniser {
    station: usize,
    events: Vec<TimedEvent>,
    airing: Option<OpenAiring>,
    plays: u64,
    /// The air that is not fingerprinted yet: its position in the source, and its seconds.
    piece: Option<(f64, Range<Second>)>,
}

/// An advert of the catalogue that is on air.
struct OpenAiring {
    slot: Slot,
    heard: Vec<Second>,
    play: Play,
}

impl Recogniser {
    fn new(station: usize) -> Self {
        Self { station, events: Vec::new(), airing: None, plays: 0, piece: None }
    }

    /// Takes a `second` of the air, which starts at this `position` in the source.
    fn hear(&mut self, position: f64, second: Second, known: &KnownTracks) {
        let slot = Slot::at(self.station, second);
        if self.airing.as_ref().is_some_and(|airing| airing.slot != slot) {
            self.end_airing();
        }
        if self.airing.is_none() {
            let track =
                known.programme.advert(slot).and_then(|advert| known.adverts[advert].as_ref());
            self.airing = track.map(|track| OpenAiring::new(track, slot, position, second));
        }
        if let Some(airing) = &mut self.airing {
            airing.extend(position, second);
            if airing.heard.len() == RECOGNITION_SECONDS {
                self.plays += 1;
                self.events.push(airing.report(Event::PlayStarted, self.plays));
            } else if airing.heard.len() > RECOGNITION_SECONDS {
                self.events.push(airing.report(Event::PlayUpdated, self.plays));
            }
        }
        let progress = Event::Progress { level: LEVEL, behind: Duration::ZERO };
        self.events.push((position..position + 1.0, progress));

        if self
            .piece
            .as_ref()
            .is_some_and(|(_, seconds)| seconds.end != second || second == slot.start)
        {
            self.end_piece(known);
        }
        self.piece.get_or_insert((position, second..second)).1.end += 1;
    }

    fn skip_to(&mut self, position: f64, known: &KnownTracks) {
        self.end_piece(known);
        let track_end = |play: &Play| play.start - play.offset + play.track.duration;
        if self.airing.as_ref().is_some_and(|airing| position >= track_end(&airing.play)) {
            self.end_airing();
        }
    }

    fn finish(&mut self, known: &KnownTracks) {
        self.end_airing();
        self.end_piece(known);
    }

    fn end_airing(&mut self) {
        let recognised =
            self.airing.take().filter(|airing| airing.heard.len() >= RECOGNITION_SECONDS);
        self.events.extend(recognised.map(|airing| airing.report(Event::PlayEnded, self.plays)));
    }

    fn end_piece(&mut self, known: &KnownTracks) {
        let Some((position, seconds)) = self.piece.take() else { return };
        let slot = Slot::at(self.station, seconds.start);
        let within = seconds.start - slot.start..seconds.end - slot.start;
        let span = position..position + (seconds.end - seconds.start) as f64;
        let piece = known.fixtures.piece(&known.engine, known.programme.item(slot), within);
        self.events.extend(piece.map(|piece| (span, Event::Fingerprint(piece))));
    }
}

impl OpenAiring {
    fn new(track: &Track, slot: Slot, position: f64, second: Second) -> Self {
        let play = json!({
            "track": track, "start": position, "end": position, "offset": second - slot.start,
            "tempo": 1, "pitch": 1, "score": 100, "confidence": 1, "featured": true,
        });
        Self { slot, heard: Vec::new(), play: serde_json::from_value(play).unwrap() }
    }

    fn extend(&mut self, position: f64, second: Second) {
        if let Some(previous) = self.heard.last().filter(|&&previous| previous + 1 < second) {
            self.play.gaps.push([previous + 1, second].map(|time| (time - self.slot.start) as f64));
        }
        self.heard.push(second);
        self.play.end = position + 1.0;
        self.play.coverage = self.heard.len() as f64 / SLOT_LENGTH as f64;
        self.play.complete = self.heard.len() == SLOT_LENGTH as usize;
    }

    fn report(&self, event: fn(u64, Play) -> Event, number: u64) -> TimedEvent {
        (self.play.start..self.play.end, event(number, self.play.clone()))
    }
}
