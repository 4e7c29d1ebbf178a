//! Allowing, flagging or blocking an upload according to the tracks that it contains.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::outline::passages;
use crate::monitor::{self, MonitorOptions, Play};
use crate::text::folded;
use crate::{Audio, Error, Result, Search, Tags, Track, TrackId, text_file};

/// What to do with an upload. Later variants are more severe.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Let it through.
    #[default]
    Allow,
    /// Have someone look at it.
    Flag,
    /// Reject it.
    Block,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Rules over a catalogue's tags. Each track in an upload gets the verdict of the first rule that
/// applies to it, and the upload gets the most severe of those.
///
/// It deserialises from the form that `docs/screen.md` describes, and rejects unknown keys.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Policy {
    /// For a track that no rule applies to. An upload that contains no known track is always
    /// allowed.
    #[serde(default)]
    pub default: Verdict,
    /// In the order in which they are tried.
    #[serde(default, rename = "rule")]
    pub rules: Vec<Rule>,
}

/// A verdict, and the conditions that must all hold for it.
#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Rule {
    /// What a [`Screening`] calls it. Without a name, it is `rule 1` and so on.
    pub name: Option<String>,
    /// What it decides.
    pub verdict: Verdict,
    /// For each tag, the allowed values; the track must have one of them. Case and Unicode
    /// normalisation are ignored. `*` matches any value, and an empty string matches a missing tag.
    #[serde(default, deserialize_with = "one_or_many")]
    pub tags: BTreeMap<String, Vec<String>>,
    /// The minimum [`Use::seconds`].
    #[serde(default)]
    pub min_seconds: f64,
    /// The minimum [`Use::share`].
    #[serde(default)]
    pub min_share: f64,
    /// The minimum [`Use::track_share`].
    #[serde(default)]
    pub min_track_share: f64,
    /// The minimum seconds of the upload in which any track that meets the other conditions is
    /// heard. Tracks that an earlier rule has allowed do not count.
    #[serde(default)]
    pub min_total_seconds: f64,
    /// The minimum of those seconds as a fraction of the upload, from 0 to 1.
    #[serde(default)]
    pub min_total_share: f64,
}

/// The verdict on an upload, and its evidence.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Screening {
    /// The most severe of the tracks' verdicts.
    pub verdict: Verdict,
    /// The rule that gave it, if one did.
    pub rule: Option<String>,
    /// The upload's length in seconds.
    pub duration: f64,
    /// The seconds of the upload in which any track is heard.
    #[serde(default)]
    pub total_seconds: f64,
    /// Those seconds as a fraction of the upload, from 0 to 1.
    #[serde(default)]
    pub total_share: f64,
    /// Each track that it contains, the most severe and then the longest first.
    pub uses: Vec<Use>,
    /// Where those tracks play, in time order.
    pub plays: Vec<Play>,
}

/// How much of a track an upload contains, over all its plays, and the policy's verdict on it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Use {
    /// The track.
    pub track: Track,
    /// The seconds of the upload in which it is heard.
    pub seconds: f64,
    /// Those seconds as a fraction of the upload, from 0 to 1.
    pub share: f64,
    /// The fraction of the track that is heard, from 0 to 1.
    pub track_share: f64,
    /// The verdict on it.
    pub verdict: Verdict,
    /// The rule that gave it, if one did.
    pub rule: Option<String>,
}

impl Policy {
    /// Reads a policy from a TOML file, and [checks](Self::check) it.
    ///
    /// # Errors
    /// [`Error::Read`] if the file cannot be read. [`Error::Invalid`] if it is empty or has a
    /// mistake.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (text, name) = (text_file::read(path.as_ref())?, path.as_ref().display());
        let policy: Self = toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = earmark_support::text_encoding::line_ends(before) + 1;
            Error::invalid(&name, format!("line {line}: {}", error.message()))
        })?;
        policy.check().map_err(|cause| Error::invalid(&name, cause))?;
        // A file that was truncated must not let everything through.
        if toml::from_str::<toml::Table>(&text).is_ok_and(|table| table.is_empty()) {
            return Err(Error::invalid(name, "the policy has no [[rule]] and no default"));
        }
        Ok(policy)
    }

    /// Checks that every rule could apply.
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the rule, if a number is out of range or a tag has no values.
    pub fn check(&self) -> Result<()> {
        for (number, rule) in self.rules.iter().enumerate() {
            let is_share = |share| (0.0..=1.0).contains(&share);
            let shares = [rule.min_share, rule.min_track_share, rule.min_total_share];
            let cause = if !(0.0..f64::INFINITY).contains(&rule.min_seconds) {
                "min_seconds must be 0 or more"
            } else if !(0.0..f64::INFINITY).contains(&rule.min_total_seconds) {
                "min_total_seconds must be 0 or more"
            } else if !shares.into_iter().all(is_share) {
                "a share must be from 0 to 1, so 50% is 0.5"
            } else if rule.tags.values().any(Vec::is_empty) {
                "a tag needs at least one value"
            } else {
                continue;
            };
            return Err(Error::invalid(rule.title(number), cause));
        }
        Ok(())
    }

    /// Finds every track in `upload`, and judges it.
    ///
    /// # Errors
    /// As for [`Self::check`], and if the upload cannot be decoded or a search fails. A cluster's
    /// partial answer is an error, because it could let a track through.
    pub fn screen(
        &self,
        search: &dyn Search,
        upload: Audio,
        options: &MonitorOptions,
    ) -> Result<Screening> {
        self.check()?;
        let (engine, mut count) = (search.engine(), 0);
        let plays = monitor::plays_with(search, upload, options, |block| count += block.len())?;
        let duration = engine.seconds(count);
        let mut by_track = BTreeMap::<TrackId, Vec<Play>>::new();
        plays.iter().for_each(|play| by_track.entry(play.track.id).or_default().push(play.clone()));
        let mut uses: Vec<_> =
            by_track.values().map(|plays| self.measure(plays, duration)).collect();
        self.judge(&mut uses, &by_track, duration);
        uses.sort_by(|a, b| b.verdict.cmp(&a.verdict).then(b.seconds.total_cmp(&a.seconds)));
        let (verdict, rule) =
            uses.first().map(|worst| (worst.verdict, worst.rule.clone())).unwrap_or_default();
        let total_seconds = covered(passages(&plays).map(|passage| &passage.source));
        let total_share = if plays.is_empty() { 0.0 } else { total_seconds / duration };
        Ok(Screening { verdict, rule, duration, total_seconds, total_share, uses, plays })
    }

    /// `plays` are all those of one track.
    fn measure(&self, plays: &[Play], duration: f64) -> Use {
        let track = plays[0].track.clone();
        let seconds = covered(passages(plays).map(|passage| &passage.source));
        let track_share = covered(passages(plays).map(|passage| &passage.track)) / track.duration;
        let share = seconds / duration;
        Use { track, seconds, share, track_share, verdict: self.default, rule: None }
    }

    /// Gives each use the verdict of the first rule that applies to it.
    fn judge(&self, uses: &mut [Use], plays: &BTreeMap<TrackId, Vec<Play>>, duration: f64) {
        for (number, rule) in self.rules.iter().enumerate() {
            let is_allowed = |found: &Use| found.rule.is_some() && found.verdict == Verdict::Allow;
            let counted: Vec<_> =
                uses.iter_mut().filter(|found| !is_allowed(found) && rule.fits(found)).collect();
            let heard = counted.iter().flat_map(|found| passages(&plays[&found.track.id]));
            let total = covered(heard.map(|passage| &passage.source));
            if total >= rule.min_total_seconds && total >= rule.min_total_share * duration {
                for found in counted.into_iter().filter(|found| found.rule.is_none()) {
                    (found.verdict, found.rule) = (rule.verdict, Some(rule.title(number)));
                }
            }
        }
    }
}

impl Rule {
    fn title(&self, number: usize) -> String {
        self.name.clone().unwrap_or_else(|| format!("rule {}", number + 1))
    }

    /// Whether a track meets the conditions that are about each track alone.
    fn fits(&self, found: &Use) -> bool {
        let tags = found.track.all_tags();
        let tags: Tags = tags.iter().map(|(name, value)| (folded(name), folded(value))).collect();
        let has = |(name, wanted): (&String, &Vec<String>)| {
            let value = tags.get(&folded(name.trim()));
            wanted.iter().any(|wanted| match (value, &*folded(wanted.trim())) {
                (None, wanted) => wanted.is_empty(),
                (Some(_), "*") => true,
                // A tag with several values has them joined by semicolons.
                (Some(value), wanted) => {
                    value == wanted || value.split(';').any(|one| one.trim() == wanted)
                }
            })
        };
        found.seconds >= self.min_seconds
            && found.share >= self.min_share
            && found.track_share >= self.min_track_share
            && self.tags.iter().all(has)
    }
}

/// The total length of the union of `spans`.
fn covered<'a>(spans: impl Iterator<Item = &'a Range<f64>>) -> f64 {
    let mut spans: Vec<_> = spans.collect();
    spans.sort_by(|a, b| a.start.total_cmp(&b.start));
    let add = |(total, reached): (f64, f64), span: &Range<f64>| {
        (total + (span.end - span.start.max(reached)).max(0.0), reached.max(span.end))
    };
    spans.into_iter().fold((0.0, 0.0), add).0
}

fn one_or_many<'de, D: serde::Deserializer<'de>>(
    tags: D,
) -> Result<BTreeMap<String, Vec<String>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "a tag's value must be a quoted string, or a list of them")]
    enum Values {
        One(String),
        Many(Vec<String>),
    }
    let list = |(name, values)| match values {
        Values::One(value) => (name, vec![value]),
        Values::Many(values) => (name, values),
    };
    Ok(BTreeMap::<String, Values>::deserialize(tags)?.into_iter().map(list).collect())
}
