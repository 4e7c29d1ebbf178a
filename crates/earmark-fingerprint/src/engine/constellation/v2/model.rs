//! Every fitted number. `docs/constellation.md` says how to fit them again. They affect only the
//! search, so new ones need no new version of the engine.

use std::fmt;
use std::sync::LazyLock;

use super::network::Network;
use super::survival::ROUGH_FEATURES;

/// The fitted numbers. As text, each line is a name and a list of numbers.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model {
    /// For a query's peak: that it is one of its track's indexed peaks.
    pub peak: Network,
    /// For a query's peak: that it is an arm of several of its track's triplets.
    pub arm: Network,
    /// For a query's triplet: that it is in the index.
    pub triplet: Network,
    /// The weights of a triplet's rough features, which pick those that the network is asked about.
    pub rough: [f32; ROUGH_FEATURES],
    /// The share of stored triplets' arms in each cell of interval.
    pub intervals: Vec<f32>,
    /// The share of stored triplets in each cell of span.
    pub spans: Vec<f32>,
    /// For a track's peak placed in a query: that the alignment is true rather than chance.
    pub pair: Network,
    /// For a verified candidate: that its track is the right answer.
    pub candidate: Network,
    /// How strongly the best unrelated candidate counts against the best one.
    pub rival: f32,
}

impl Model {
    /// The one that searches use.
    pub fn fitted() -> &'static Self {
        static FITTED: LazyLock<Model> = LazyLock::new(|| {
            Model::parse(include_str!("model.txt")).expect("the built-in model is valid")
        });
        &FITTED
    }

    fn parse(text: &str) -> Option<Self> {
        let rows = |name: &str| -> Option<Vec<Vec<f32>>> {
            let lines = text.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
            lines.map(|line| line.split(' ').map(|number| number.parse().ok()).collect()).collect()
        };
        let row = |name: &str| rows(name)?.pop();
        let network = |name: &str| {
            let part = |part: &str| row(&format!("{name}.{part}"));
            let hidden = rows(&format!("{name}.hidden"))?.into_iter();
            Some(Network {
                hidden: hidden.map(|weights| weights.try_into().ok()).collect::<Option<_>>()?,
                biases: part("biases")?.try_into().ok()?,
                outputs: part("outputs")?.try_into().ok()?,
                direct: part("direct")?,
                constant: part("constant")?.pop()?,
            })
        };
        Some(Self {
            peak: network("peak")?,
            arm: network("arm")?,
            triplet: network("triplet")?,
            pair: network("pair")?,
            candidate: network("candidate")?,
            rough: row("rough")?.try_into().ok()?,
            intervals: row("intervals")?,
            spans: row("spans")?,
            rival: row("rival")?.pop()?,
        })
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = |name: &str, numbers: &[f32]| {
            f.write_str(name)?;
            numbers.iter().try_for_each(|number| write!(f, " {number}"))?;
            writeln!(f)
        };
        for (name, network) in [
            ("peak", &self.peak),
            ("arm", &self.arm),
            ("triplet", &self.triplet),
            ("pair", &self.pair),
            ("candidate", &self.candidate),
        ] {
            network.hidden.iter().try_for_each(|row| line(&format!("{name}.hidden"), row))?;
            line(&format!("{name}.biases"), &network.biases)?;
            line(&format!("{name}.outputs"), &network.outputs)?;
            line(&format!("{name}.direct"), &network.direct)?;
            line(&format!("{name}.constant"), &[network.constant])?;
        }
        line("rough", &self.rough)?;
        line("intervals", &self.intervals)?;
        line("spans", &self.spans)?;
        line("rival", &[self.rival])
    }
}

#[test]
fn a_model_is_read_back_as_it_was_written() {
    assert_eq!(Model::parse(&Model::fitted().to_string()).as_ref(), Some(Model::fitted()));
}
