//! The registry's versions, and what every version must give.

use super::{Engine, EngineOptions, Identity};
use crate::Error;

fn all_engines() -> impl Iterator<Item = Engine> {
    Engine::names()
        .flat_map(|name| Engine::new(name, &EngineOptions::new()).unwrap().all_versions())
}

#[test]
fn versions_count_from_one_and_a_name_means_the_newest() {
    for name in Engine::names() {
        let named = Engine::new(name, &EngineOptions::new()).unwrap();
        let all = named.all_versions();
        assert!(all.iter().map(Engine::version).eq(1..=named.version()), "{all:?}");
        assert!(all.iter().all(|engine| engine.newest() == named), "{all:?}");
    }
    assert_eq!(Engine::default(), Engine::default().newest());
}

#[test]
#[cfg(feature = "papers")]
fn the_newest_version_keeps_the_settings() {
    let options = [("density".to_owned(), "7".to_owned())].into();
    let engine = Engine::with_version("landmark", 1, &options).unwrap();
    assert_eq!(engine.newest().options()["density"], "7");
}

#[test]
fn every_known_version_restores_and_only_a_later_one_is_too_new() {
    for engine in all_engines() {
        assert_eq!(Engine::restore(engine.identity(), "db").unwrap(), engine);
        let restore =
            |version| Engine::restore(&Identity { version, ..engine.identity().clone() }, "db");
        let later = engine.newest().version() + 1;
        assert!(matches!(restore(later), Err(Error::TooNew { .. })));
        assert!(matches!(restore(0), Err(Error::Invalid { .. })));
        let error = Engine::with_version(engine.name(), later, engine.options()).unwrap_err();
        assert!(error.to_string().contains(&format!("no version {later}; choose from 1")));
    }
}

#[test]
fn confidence_rises_with_the_score_from_unlikely_to_certain() {
    for engine in all_engines() {
        let at = |share: f64| engine.confidence(share * engine.profile().sure);
        let curve: Vec<_> = (-20..=100).map(|step| at(f64::from(step) / 20.0)).collect();
        assert!(curve.is_sorted() && at(0.0) < 0.1 && at(1.0) > 0.9, "{engine:?}: {curve:?}");
        let extremes = [f64::NAN, f64::MIN, f64::MAX].map(|score| engine.confidence(score));
        assert!(extremes.iter().all(|chance| (0.0..=1.0).contains(chance)), "{engine:?}");
    }
}
