//! Listens to a URL, a pipe or a file, and reports its plays, outages and titles as they happen.
//!
//! ```
//! use earmark_core::live::{Event, ListenOptions, Source, listen};
//! use earmark_core::{Catalogue, Engine};
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # earmark_synth::music(1, 10.0).write_wav("show.wav")?;
//! # Catalogue::open_or_create("catalogue", &Engine::default())?.add(["show.wav"])?;
//!
//! let catalogue = Catalogue::open("catalogue")?;
//! let source = Source::file("show.wav"); // or Source::station("https://radio.example/live")
//! listen(&catalogue, source, &ListenOptions::default(), &|| false, &mut |report| {
//!     if let Event::PlayEnded(_, play) = report.event {
//!         println!("{:.1} to {:.1} s: {}", play.start, play.end, play.track);
//!     }
//! })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod handover;
mod listener;
mod open_plays;
mod report;

#[doc(inline)]
pub use earmark_audio::live::{
    Chunk, Headers, Kind, Source, StreamOptions, is_url, read_url, without_password,
};
pub use listener::{ListenOptions, listen};
pub use report::{Event, Report};
