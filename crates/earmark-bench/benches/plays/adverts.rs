//! Which adverts are `complete`, and which stings are logged.

use std::collections::BTreeMap;

use anyhow::Result;
use earmark_bench::programmes::{Item, Programme, ProgrammeSet};
use earmark_core::monitor::{self, Play};
use earmark_core::{Audio, Catalogue};
use rayon::prelude::*;

const MIN_INTACT_COMPLETE: f64 = 0.99;

#[derive(Default)]
struct Counts {
    aired: usize,
    logged_once: usize,
    complete: usize,
    is_spoiled: bool,
}

impl Counts {
    fn add(&mut self, item: &Item, plays: &[Play]) {
        let own: Vec<_> = plays.iter().filter(|play| item.holds(play)).collect();
        self.aired += 1;
        self.logged_once += usize::from(own.len() == 1);
        self.complete += usize::from(own.iter().any(|play| play.complete));
        self.is_spoiled = item.is_intact == Some(false);
    }
}

pub fn run(set: &ProgrammeSet) -> Result<bool> {
    let monitor = |programme: &Programme| {
        monitor::plays(&Catalogue::open(&programme.db)?, Audio::open(&programme.file)?)
    };
    let logs = set.programmes.par_iter().map(monitor).collect::<Result<Vec<_>, _>>()?;
    let mut conditions = BTreeMap::<&str, Counts>::new();
    for (programme, plays) in set.programmes.iter().zip(&logs) {
        for item in programme.items.iter().filter(|item| item.track.is_some()) {
            conditions.entry(&item.condition).or_default().add(item, plays);
        }
    }
    println!("{:16} aired  logged once  complete", "");
    for (condition, Counts { aired, logged_once, complete, .. }) in &conditions {
        println!("{condition:16} {aired:5} {logged_once:12} {complete:9}");
    }
    let intact = &conditions["intact advert"];
    Ok(intact.complete as f64 >= MIN_INTACT_COMPLETE * intact.aired as f64
        && conditions.values().all(|counts| !counts.is_spoiled || counts.complete == 0))
}
