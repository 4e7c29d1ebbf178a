//! The parameters of filters, and their values.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::error::Attempt;
use crate::seed::uniform;

/// A filter with values for its parameters.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FilterStep {
    pub filter: String,
    #[serde(flatten)]
    pub values: BTreeMap<String, Value>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Value {
    Number(f64),
    Text(String),
    /// Drawn for each query.
    Between {
        between: [f64; 2],
    },
    /// Drawn for each query.
    OneOf {
        one_of: Vec<Value>,
    },
}

pub(crate) struct Parameter {
    pub name: &'static str,
    pub accepts: Accepts,
    pub required: bool,
    pub default: Option<f64>,
    /// What it is, in a plot.
    title: &'static str,
    unit: &'static str,
}

#[derive(Clone, Copy)]
pub(crate) enum Accepts {
    /// From the first to the second.
    Number(f64, f64),
    Choice(&'static [&'static str]),
    File,
    Folder,
}

impl FilterStep {
    pub fn new(filter: &str) -> Self {
        Self { filter: filter.to_owned(), values: BTreeMap::new() }
    }

    pub fn with(mut self, name: &str, number: f64) -> Self {
        self.values.insert(name.to_owned(), Value::Number(number));
        self
    }

    /// This step with a choice made for every random value.
    pub fn drawn(&self, rng: &mut Rng) -> Self {
        let values = self.values.iter().map(|(name, value)| (name.clone(), value.drawn(rng)));
        Self { filter: self.filter.clone(), values: values.collect() }
    }

    pub fn number(&self, name: &str) -> Attempt<f64> {
        self.values.get(name).and_then(Value::number).ok_or(format!("it needs `{name}`"))
    }

    /// Every text that a parameter can turn out to be.
    pub fn texts(&self, name: &str) -> Vec<&str> {
        self.values.get(name).map(Value::texts).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        match self.values.get(name)? {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }
}

/// `noise(kind=pink, snr=0)`
impl fmt::Display for FilterStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values: Vec<_> = self.values.iter().map(|(name, v)| format!("{name}={v}")).collect();
        match values.is_empty() {
            true => f.write_str(&self.filter),
            false => write!(f, "{}({})", self.filter, values.join(", ")),
        }
    }
}

impl Value {
    /// A number without floating-point noise in its last digits, and never `-0`.
    pub fn rounded(number: f64) -> Self {
        Self::Number((number * 1e6).round() / 1e6 + 0.0)
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    pub fn texts_mut(&mut self) -> Vec<&mut String> {
        match self {
            Self::Text(text) => vec![text],
            Self::OneOf { one_of } => one_of.iter_mut().flat_map(Self::texts_mut).collect(),
            _ => Vec::new(),
        }
    }

    fn texts(&self) -> Vec<&str> {
        match self {
            Self::Text(text) => vec![text],
            Self::OneOf { one_of } => one_of.iter().flat_map(Self::texts).collect(),
            _ => Vec::new(),
        }
    }

    fn drawn(&self, rng: &mut Rng) -> Self {
        match self {
            Self::Between { between: [low, high] } => Self::rounded(uniform(rng, *low, *high)),
            Self::OneOf { one_of } if !one_of.is_empty() => {
                one_of[rng.u32(..one_of.len() as u32) as usize].drawn(rng)
            }
            fixed => fixed.clone(),
        }
    }
}

/// A file shows as its name, since a report should not reveal its author's folders.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => Path::new(text).file_name().unwrap_or_default().display().fmt(f),
            Self::Between { between: [low, high] } => write!(f, "{low} to {high}"),
            Self::OneOf { one_of } => {
                f.write_str(&one_of.iter().map(Self::to_string).collect::<Vec<_>>().join(" or "))
            }
        }
    }
}

impl Parameter {
    pub const fn new(name: &'static str, title: &'static str, accepts: Accepts) -> Self {
        Self { name, accepts, required: true, default: None, title, unit: "" }
    }

    pub const fn number(name: &'static str, title: &'static str, min: f64, max: f64) -> Self {
        Self::new(name, title, Accepts::Number(min, max))
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    pub const fn or(self, default: f64) -> Self {
        Self { required: false, default: Some(default), ..self }
    }

    pub const fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    /// `Bit rate (kbit/s)`
    pub fn axis(&self) -> String {
        match self.unit {
            "" => self.title.to_owned(),
            unit => format!("{} ({unit})", self.title),
        }
    }

    /// `64 kbit/s`, `factor 1.05` or `pink`
    pub fn show(&self, value: &Value) -> String {
        match (self.accepts, self.name, self.unit) {
            (Accepts::Choice(_) | Accepts::File | Accepts::Folder, ..) => value.to_string(),
            (_, "start", unit) => format!("from {value} {unit}"),
            (_, name, "") => format!("{name} {value}"),
            (.., unit) => format!("{value} {unit}"),
        }
    }
}
