//! What is kept from the narrow tokens: other clients' plays, and the server's paths and URLs.

use std::path::PathBuf;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use earmark_core::unstable::text::folded;
use earmark_core::{
    Alignment, Effort, Engine, Error, Excerpt, Match, Search, Tags, Track, TrackId,
};
use earmark_stations::{LoggedPlay, OutageKind};

use crate::error::{ApiError, Code, Result};
use crate::grant::Grant;
use crate::parameters::Parameters;

/// What a request may see of the log.
#[derive(Debug, Clone)]
pub(crate) struct Scope {
    /// The name and value of the tag to which a client's token is limited.
    pub tag: Option<(String, String)>,
    /// Always for a client. Others ask for it with `paths=false`, for a report that they pass on.
    hides_paths: bool,
}

impl Scope {
    pub fn is_client(&self) -> bool {
        self.tag.is_some()
    }

    /// Tags are compared as the log's filter compares them. Semicolons separate several values.
    pub fn includes(&self, track: &Track) -> bool {
        let Some((name, value)) = &self.tag else { return true };
        let is_same = |own: &str, wanted: &str| folded(own.trim()) == folded(wanted);
        let has_value = |whole: &str| whole.split(';').chain([whole]).any(|it| is_same(it, value));
        track.all_tags().iter().any(|(own, whole)| is_same(own, name) && has_value(whole))
    }

    pub fn redact_track(&self, track: &mut Track) {
        if self.hides_paths {
            drop_folder(track);
        }
    }

    pub fn redact_play(&self, play: &mut LoggedPlay) {
        self.redact_track(&mut play.track);
        if self.hides_paths {
            play.source.clear();
        }
    }

    /// A failure to read a recording names its file.
    pub fn redact_error(&self, error: ApiError) -> ApiError {
        match error.code {
            Code::Undecodable | Code::TooLarge | Code::Invalid if self.is_client() => {
                Code::Undecodable.because("the recording cannot be read")
            }
            _ => error,
        }
    }

    /// An outage's own cause may name a stream or a file.
    pub fn redact_cause(&self, kind: OutageKind, cause: &mut String) {
        if self.hides_paths {
            kind.in_clients_words().clone_into(cause);
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Scope {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let tag = match Grant::from_request_parts(parts, state).await? {
            Grant::Client { name, value } => Some((name, value)),
            _ => None,
        };
        let Ok(parameters) = Parameters::from_request_parts(parts, state).await;
        let wants_paths = parameters.text("paths").is_none() || parameters.flag("paths")?;
        Ok(Self { hides_paths: tag.is_some() || !wants_paths, tag })
    }
}

/// The file's name stays, because it names a track that has no title.
fn drop_folder(track: &mut Track) {
    let path = track.path.to_string_lossy();
    // The track may have been added on another system.
    track.path = path.rsplit(['/', '\\']).next().unwrap_or_default().into();
}

/// A search whose matches hold only what a token may see.
pub(crate) struct ScopedSearch<'a> {
    search: &'a dyn Search,
    is_narrow: bool,
}

impl<'a> ScopedSearch<'a> {
    pub fn new(search: &'a dyn Search, grant: &Grant) -> Self {
        Self { search, is_narrow: !matches!(grant, Grant::Read | Grant::Write) }
    }

    fn redacted(
        &self,
        mut answer: earmark_core::Result<Vec<Match>>,
        redact: fn(&mut Track),
    ) -> earmark_core::Result<Vec<Match>> {
        if let Ok(matches) | Err(Error::Partial { matches, .. }) = &mut answer
            && self.is_narrow
        {
            matches.iter_mut().for_each(|found| redact(&mut found.track));
        }
        answer
    }
}

impl Search for ScopedSearch<'_> {
    fn engine(&self) -> &Engine {
        self.search.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> earmark_core::Result<Vec<Match>> {
        self.redacted(self.search.search(excerpt, effort), drop_folder)
    }

    /// It answers for any id, so names in its answer would list the catalogue. A caller has the
    /// names already, from the search that found the track.
    fn verify(
        &self,
        excerpt: &Excerpt,
        expected: &[(TrackId, Alignment)],
    ) -> earmark_core::Result<Vec<Match>> {
        self.redacted(self.search.verify(excerpt, expected), |track| {
            *track = Track::new(track.id, PathBuf::new(), track.duration, Tags::new());
        })
    }
}
