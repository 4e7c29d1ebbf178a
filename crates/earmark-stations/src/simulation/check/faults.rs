//! Each loss shows as a fault, and there is no fault without a cause.

use std::collections::BTreeSet;

use super::ensure;
use crate::simulation::Verdict;
use crate::simulation::edges::Edges;
use crate::simulation::model::{MAX_HOLD, Model};
use crate::simulation::programme::{SLOT_LENGTH, STATION_NAMES, Second};
use crate::simulation::story::DiskSpace;
use crate::{Fault, FaultKind, Service};

/// The recorder has tried to write after this many seconds of audio, of which a burst has one.
const WRITE_DELAY: Second = MAX_HOLD + 2;
/// Among so many seconds is a whole slot, and so a fingerprint.
const PIECE_DELAY: Second = 2 * SLOT_LENGTH + MAX_HOLD;
/// The stations file is acted on when it is the same at two looks, and a turn may come too soon.
const RELOAD_TURNS: u32 = 3;

/// The causes that one run of the service has had.
#[derive(Default)]
pub struct FaultWatch {
    allowed: BTreeSet<FaultKind>,
    /// For each station, in how many seconds audio has arrived since the disk's space last changed.
    unkept_seconds: [Second; STATION_NAMES.len()],
    turns_with_empty_file: Option<u32>,
}

impl FaultWatch {
    pub fn note_disk(&mut self, space: DiskSpace) {
        self.unkept_seconds.fill(0);
        if space != DiskSpace::Ample {
            self.allowed.extend([
                FaultKind::Recording,
                FaultKind::Fingerprints,
                FaultKind::LookBack,
            ]);
        }
        if space == DiskSpace::Full {
            self.allowed.extend([
                FaultKind::Log,
                FaultKind::Retention,
                FaultKind::Webhook,
                FaultKind::StationsFile,
            ]);
        }
    }

    pub fn note_lost_files(&mut self) {
        self.allowed.insert(FaultKind::Fingerprints);
    }

    pub fn note_audio(&mut self, space: DiskSpace, station: usize) {
        self.unkept_seconds[station] += Second::from(space != DiskSpace::Ample);
    }

    pub fn note_stations_file(&mut self, is_empty: bool) {
        self.turns_with_empty_file = is_empty.then_some(0);
    }

    pub fn check_turn(&mut self, faults: &[Fault], model: &Model, edges: &Edges) -> Verdict {
        let mut required = Vec::new();
        for (station, &seconds) in STATION_NAMES.iter().zip(&self.unkept_seconds) {
            if seconds >= WRITE_DELAY {
                required.push((FaultKind::Recording, Some(*station)));
            }
            if seconds >= WRITE_DELAY && model.disk == DiskSpace::Full {
                required.push((FaultKind::Log, None));
            }
            if seconds >= PIECE_DELAY && model.disk == DiskSpace::Low {
                required.push((FaultKind::Fingerprints, Some(*station)));
            }
        }
        if edges.receiver.borrow().has_refused_latest {
            self.allowed.insert(FaultKind::Webhook);
            required.push((FaultKind::Webhook, None));
        }
        if let Some(turns) = &mut self.turns_with_empty_file {
            *turns += 1;
            self.allowed.insert(FaultKind::StationsFile);
            required.extend((*turns >= RELOAD_TURNS).then_some((FaultKind::StationsFile, None)));
        }
        if model.catalogue.version == 1 {
            self.allowed.insert(FaultKind::LookBack);
        }

        for (kind, station) in required {
            let is_listed =
                |fault: &Fault| fault.kind == kind && fault.station.as_deref() == station;
            ensure!(faults.iter().any(is_listed), "a fault is not listed: {kind:?} of {station:?}");
        }
        for fault in faults {
            ensure!(self.allowed.contains(&fault.kind), "a fault has no cause: {}", fault.message);
        }
        Ok(())
    }
}

/// When every cause is gone, only losses are still listed.
pub fn remaining_faults(service: &Service, model: &Model) -> Verdict {
    for fault in service.faults() {
        let may_stay = match fault.kind {
            FaultKind::Fingerprints => true,
            FaultKind::LookBack => model.catalogue.version == 1,
            _ => false,
        };
        ensure!(may_stay, "a fault outlasts its cause: {}", fault.message);
    }
    Ok(())
}
