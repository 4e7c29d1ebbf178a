//! Conditions: chains of filters. A list or a range in one makes a condition of each value.

use serde::{Deserialize, Serialize};

use super::reader::TomlNode;
use crate::Result;
use crate::filter::{self, Accepts, FilterStep, Parameter, Value};

/// More points than this in one sweep must be a mistake in a range's step.
const MAX_POINTS: usize = 10_000;

/// One way to make a query from a track.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Condition {
    /// Shared by all the points of a sweep.
    pub name: String,
    /// Its position in that sweep.
    pub point: Vec<SweptValue>,
    pub steps: Vec<FilterStep>,
}

/// The value that a swept parameter has at one point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SweptValue {
    /// The parameter, as the title of a plot's axis.
    pub axis: String,
    pub number: Option<f64>,
    /// The value with its unit.
    pub text: String,
}

impl Condition {
    /// `pink noise, 8 s, 0 dB`
    pub fn label(&self) -> String {
        self.point.iter().fold(self.name.clone(), |label, setting| label + ", " + &setting.text)
    }
}

pub(super) fn read_all(root: TomlNode<'_>) -> Result<Vec<Condition>> {
    let mut names = Vec::new();
    let sweeps = root.each("condition", |node| {
        let name = node.table(&["name", "filters"])?.require("name")?;
        if names.contains(&name.text()?) {
            return Err(name.mistake(format!("two conditions are called `{}`", name.text()?)));
        }
        names.push(name.text()?);
        let points = read(node, name.text()?)?;
        let has_recordings = root.get("corpus").and_then(|c| c.get("recordings")).is_some();
        if !has_recordings && points.iter().any(Condition::is_recorded) {
            return Err(name.mistake("the filter `recorded` needs `recordings` under [corpus]"));
        }
        Ok(points)
    })?;
    if sweeps.is_empty() {
        return Err(root.mistake("an experiment needs at least one [[condition]]"));
    }
    Ok(sweeps.concat())
}

fn read(node: TomlNode<'_>, name: String) -> Result<Vec<Condition>> {
    let mut points = vec![Condition { name, point: Vec::new(), steps: Vec::new() }];
    for step in node.require("filters")?.items() {
        if !step.is_table() {
            return Err(step.must_be(r#"a list of tables, such as [{ filter = "mono" }]"#));
        }
        let names: Vec<_> = filter::all().map(|filter| filter.name).collect();
        let name = step.require("filter")?.choice(&names)?;
        let filter = filter::named(&name).map_err(|cause| step.mistake(cause))?;
        let keys = filter.parameters.iter().map(|parameter| parameter.name);
        step.table(&["filter"].into_iter().chain(keys).collect::<Vec<_>>())?;
        if let Some(cause) = (filter.conflict)(&|key| step.get(key).is_some()) {
            return Err(step.mistake(cause));
        }
        if name == filter::RECORDED {
            check_recorded(step, &points)?;
        }
        points.iter_mut().for_each(|point| point.steps.push(FilterStep::new(&name)));
        for parameter in filter.parameters {
            let values = match step.get(parameter.name) {
                Some(given) => read_sweep(given, parameter)?,
                None if parameter.required => {
                    return Err(step.mistake(format!("{name} needs `{}`", parameter.name)));
                }
                None => match parameter.default {
                    Some(default) => vec![Value::Number(default)],
                    None => continue,
                },
            };
            if points.len() * values.len() > MAX_POINTS {
                return Err(step.mistake(format!("a sweep may have at most {MAX_POINTS} points")));
            }
            points = multiply(&points, parameter, &values);
        }
    }
    Ok(points)
}

/// The pieces of a recording are counted before any value is drawn.
fn check_recorded(step: TomlNode<'_>, points: &[Condition]) -> Result<()> {
    if points.iter().any(|point| !point.steps.is_empty()) {
        return Err(step.mistake("`recorded` must be the first filter"));
    }
    let mut values = step.entries()?.into_iter().flat_map(TomlNode::items);
    match values.find(|value| value.get("between").or(value.get("one_of")).is_some()) {
        Some(random) => Err(random.must_be("a number, or a list of numbers")),
        None => Ok(()),
    }
}

/// Every point with every value of a parameter of its last step.
fn multiply(points: &[Condition], parameter: &Parameter, values: &[Value]) -> Vec<Condition> {
    let with = |point: &Condition, value: &Value| {
        let mut point = point.clone();
        if let Some(step) = point.steps.last_mut() {
            step.values.insert(parameter.name.to_owned(), value.clone());
        }
        if values.len() > 1 {
            let axis = parameter.axis();
            let text = parameter.show(value);
            point.point.push(SweptValue { axis, number: value.number(), text });
        }
        point
    };
    points.iter().flat_map(|point| values.iter().map(move |value| with(point, value))).collect()
}

fn read_sweep(node: TomlNode<'_>, parameter: &Parameter) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for item in node.items() {
        let is_range = ["from", "to", "step"].iter().any(|key| item.get(key).is_some());
        let more = if is_range {
            read_range(item, parameter)?
        } else {
            vec![read_value(item, parameter)?]
        };
        for value in more {
            if values.contains(&value) {
                return Err(item.mistake(format!("`{}` has {value} twice", node.name)));
            }
            values.push(value);
        }
    }
    if values.is_empty() {
        Err(node.must_be("a value, or a list of at least one"))
    } else {
        Ok(values)
    }
}

fn read_range(node: TomlNode<'_>, parameter: &Parameter) -> Result<Vec<Value>> {
    let Accepts::Number(min, max) = parameter.accepts else {
        return Err(node.must_be("text in quotes, or a list of that"));
    };
    node.table(&["from", "to", "step"])?;
    let from = node.require("from")?.number(min..=max)?;
    let to = node.require("to")?.number(from..=max)?;
    let step = node.require("step")?.number(1e-6..=1e6)?;
    // The epsilon keeps `to` in a range whose step, like 0.1, has no exact binary form.
    let steps = ((to - from) / step + 1e-9) as usize;
    if steps >= MAX_POINTS {
        return Err(node.mistake(format!("a sweep may have at most {MAX_POINTS} points")));
    }
    Ok((0..=steps).map(|n| Value::rounded(from + n as f64 * step)).collect())
}

fn read_value(node: TomlNode<'_>, parameter: &Parameter) -> Result<Value> {
    if node.is_table() {
        node.table(&["from", "to", "step", "between", "one_of"])?;
        return read_draw(node, parameter);
    }
    Ok(match parameter.accepts {
        Accepts::Number(min, max) => Value::Number(node.number(min..=max)?),
        Accepts::Choice(choices) => Value::Text(node.choice(choices)?),
        // It may yet be replaced, so it is looked for when the run starts.
        Accepts::Folder => Value::Text(node.path()?.to_string_lossy().into()),
        Accepts::File => {
            let path = node.path()?;
            let missing = |cause| node.mistake(format!("cannot read {}: {cause}", path.display()));
            Value::Text(path.canonicalize().map_err(missing)?.to_string_lossy().into())
        }
    })
}

fn read_draw(node: TomlNode<'_>, parameter: &Parameter) -> Result<Value> {
    let between = node.get("between");
    let one_of = node.get("one_of");
    match (between.map(TomlNode::items).as_deref(), one_of.map(TomlNode::items), parameter.accepts)
    {
        (Some(&[low, high]), None, Accepts::Number(min, max)) => {
            let low = low.number(min..=max)?;
            Ok(Value::Between { between: [low, high.number(low..=max)?] })
        }
        (None, Some(items), _) if !items.is_empty() => {
            let one_of = items.into_iter().map(|item| read_value(item, parameter));
            Ok(Value::OneOf { one_of: one_of.collect::<Result<_>>()? })
        }
        _ => {
            Err(node.mistake("a random value is { between = [LOW, HIGH] } or { one_of = [A, B] }"))
        }
    }
}
