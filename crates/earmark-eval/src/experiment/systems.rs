//! Systems, as the experiment file or the command line names them.

use earmark_core::Engine;

use super::reader::TomlNode;
use crate::Result;
use crate::error::Attempt;
use crate::system::{SHIPPED_MODULES, SystemKind, SystemSpec};

pub(super) fn read_all(root: TomlNode<'_>) -> Result<Vec<SystemSpec>> {
    let mut names = Vec::new();
    let systems = root.each("system", |node| {
        let system = read(node)?;
        if names.contains(&system.name) {
            let cause = format!("two systems are called `{}`; give one a `name`", system.name);
            return Err(node.mistake(cause));
        }
        names.push(system.name.clone());
        Ok(system)
    })?;
    Ok(if systems.is_empty() {
        vec![SystemSpec::engine(Engine::default().name())]
    } else {
        systems
    })
}

fn read(node: TomlNode<'_>) -> Result<SystemSpec> {
    node.table(&[
        "name", "engine", "module", "command", "options", "effort", "python", "timeout", "batch",
    ])?;
    let mut system = match (node.get("engine"), node.get("module"), node.get("command")) {
        (Some(engine), None, None) => {
            SystemSpec::engine(&engine.choice(&Engine::names().collect::<Vec<_>>())?)
        }
        (None, Some(module), None) => SystemSpec::shipped(&module.choice(&module_names())?),
        (None, None, Some(command)) => {
            let words = node.each("command", TomlNode::word)?;
            if words.is_empty() || !command.is_list() {
                return Err(command.must_be(r#"a list, such as ["python3", "mine.py"]"#));
            }
            let folder = node.document.file.parent().unwrap_or("".as_ref());
            SystemSpec::command(&node.require("name")?.text()?, words, folder)
        }
        _ => return Err(node.mistake("a system needs exactly one of engine, module, command")),
    };
    for option in node.optional("options", TomlNode::entries)?.unwrap_or_default() {
        system.options.insert(option.name.to_owned(), option.word()?);
    }
    if node.get("name").is_none() && !system.options.is_empty() {
        let options: Vec<_> = system.options.iter().map(|(k, v)| format!("{k}={v}")).collect();
        system.name = format!("{}:{}", system.name, options.join(","));
    }
    for entry in node.entries()?.into_iter().filter(|entry| SETTINGS.contains(&entry.name)) {
        set(&mut system, entry.name, &entry.word()?).map_err(|cause| entry.mistake(cause))?;
    }
    check(&system).map_err(|cause| node.get("options").unwrap_or(node).mistake(cause))?;
    Ok(system)
}

/// Reads `NAME` or `NAME:KEY=VALUE,...`, which is also the system's name in the report.
pub(super) fn choose(choice: &str, listed: &[SystemSpec]) -> Attempt<SystemSpec> {
    let find = |name| listed.iter().find(|system| system.name == name).cloned();
    if let Some(system) = find(choice) {
        return Ok(system);
    }
    let (name, pairs) = choice.split_once(':').unwrap_or((choice, ""));
    let mut system = match find(name) {
        Some(system) => system,
        None if Engine::names().any(|engine| engine == name) => SystemSpec::engine(name),
        None if module_names().contains(&name) => SystemSpec::shipped(name),
        None => {
            let mut names: Vec<&str> = Engine::names().collect();
            names.extend(module_names());
            let own: Vec<_> =
                listed.iter().map(|s| &*s.name).filter(|n| !names.contains(n)).collect();
            return Err(format!(
                "there is no such system; choose from {}",
                [names, own].concat().join(", ")
            ));
        }
    };
    system.name = choice.to_owned();
    for pair in pairs.split(',').filter(|pair| !pair.is_empty()) {
        match pair.split_once('=').ok_or(format!("`{pair}` must have the form KEY=VALUE"))? {
            (key, value) if SETTINGS.contains(&key) => set(&mut system, key, value)?,
            (key, value) => drop(system.options.insert(key.to_owned(), value.to_owned())),
        }
    }
    check(&system).map(|()| system)
}

/// The keys that say how a system is run. All others are the system's own options.
const SETTINGS: [&str; 5] = ["name", "effort", "python", "timeout", "batch"];

fn set(system: &mut SystemSpec, key: &str, value: &str) -> Attempt<()> {
    match (key, &mut system.kind) {
        ("name", _) if value.trim().is_empty() => return Err("`name` must be some text".into()),
        ("name", _) => system.name = value.to_owned(),
        ("effort", SystemKind::Engine { effort, .. }) => {
            *effort = value.parse().map_err(|error| format!("{error}"))?;
        }
        ("python", SystemKind::Shipped { python, .. }) => *python = value.to_owned(),
        ("timeout", SystemKind::Shipped { .. } | SystemKind::Command { .. }) => {
            let seconds = value.parse().ok().filter(|seconds| (0.01..=86400.0).contains(seconds));
            system.timeout = seconds.ok_or("`timeout` must be from 0.01 to 86400 seconds")?;
        }
        ("batch", SystemKind::Shipped { .. } | SystemKind::Command { .. }) => {
            let items = value.parse().ok().filter(|items| (1..=1000).contains(items));
            system.batch = items.ok_or("`batch` must be a whole number from 1 to 1000")?;
        }
        ("effort", _) => return Err("only an engine has `effort`".into()),
        ("python", _) => return Err("only a module has `python`".into()),
        _ => return Err(format!("only a module or a command has `{key}`")),
    }
    Ok(())
}

fn check(system: &SystemSpec) -> Attempt<()> {
    let SystemKind::Engine { engine, .. } = &system.kind else { return Ok(()) };
    crate::system::engine(engine, &system.options).map(drop).map_err(|error| error.to_string())
}

fn module_names() -> Vec<&'static str> {
    SHIPPED_MODULES.iter().map(|(name, _)| *name).collect()
}
