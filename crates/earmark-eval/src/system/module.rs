//! An outside system, behind the module contract of docs/evaluation.md.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Value, json};

use super::child::{Child, ModuleReply};
use super::{
    Ingested, SHIPPED_MODULES, System, SystemAnswer, SystemKind, SystemMatch, SystemSpec,
    bytes_under,
};
use crate::corpus::{CorpusMember, save};
use crate::error::{At, Attempt};
use crate::{Error, Result, queue};

const CONTRACT_VERSION: u32 = 1;
/// What the shipped modules share.
const CONTRACT_SOURCE: &str = include_str!("../../modules/contract.py");
/// Starting and committing may take this many time-outs, as they handle a whole database.
const DATABASE_TIMEOUTS: u32 = 10;
/// Small, so that every core has references to fingerprint and an interruption loses few.
const REFERENCES_PER_JOB: usize = 4;

pub(super) struct Module {
    spec: SystemSpec,
    folder: PathBuf,
    /// Processes that are open and between requests. Each worker ends up with one.
    idle: Mutex<Vec<Child>>,
}

#[derive(Clone, Serialize)]
struct ModuleItem {
    id: u32,
    audio: PathBuf,
    fingerprint: PathBuf,
}

/// The replies that came, by their item's index, and the error that ended them early.
type ModuleExchange = (Vec<Option<ModuleReply>>, Attempt<()>);

impl Module {
    pub fn new(spec: &SystemSpec, folder: &Path) -> Result<Self> {
        let module = Self { spec: spec.clone(), folder: folder.to_owned(), idle: Mutex::default() };
        fs::create_dir_all(module.data()).at(folder)?;
        if let SystemKind::Shipped { module: name, .. } = &spec.kind {
            save(&folder.join("contract.py"), CONTRACT_SOURCE.as_bytes())?;
            for (_, source) in SHIPPED_MODULES.iter().filter(|(shipped, _)| shipped == name) {
                save(&folder.join("module.py"), source.as_bytes())?;
            }
        }
        Ok(module)
    }

    fn data(&self) -> PathBuf {
        self.folder.join("data")
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Child>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn unusable(&self, cause: String) -> Error {
        Error::unusable(format!("the system {}", self.spec.name), cause)
    }

    fn command(&self) -> Command {
        let (program, arguments, directory) = match &self.spec.kind {
            SystemKind::Command { command, directory } => {
                // `./mine` starts beside the experiment file, as its arguments do.
                let beside = std::path::absolute(directory.join(&command[0])).ok();
                let beside = beside.filter(|_| Path::new(&command[0]).components().count() > 1);
                let arguments = command[1..].iter().map(PathBuf::from).collect();
                (beside.unwrap_or(command[0].clone().into()), arguments, directory.as_path())
            }
            SystemKind::Shipped { python, .. } => {
                (python.into(), vec![self.folder.join("module.py")], Path::new("."))
            }
            SystemKind::Engine { .. } => unreachable!("an engine is not a module"),
        };
        let mut command = Command::new(program);
        command.args(arguments).current_dir(directory);
        command
    }

    /// A new process and the version that it gives.
    fn start(&self) -> Result<(Child, String)> {
        let log = self.folder.join("log.txt");
        let log = File::options().create(true).append(true).open(&log).at(&log)?;
        let timeout = Duration::from_secs_f64(self.spec.timeout);
        let opened = Child::start(self.command(), timeout, log).and_then(|mut child| {
            let open = json!({
                "op": "open",
                "contract": CONTRACT_VERSION,
                "folder": self.data(),
                "options": self.spec.options,
                "timeout": self.spec.timeout,
            });
            let reply = ask(&mut child, &open)?;
            Ok((child, reply.version.unwrap_or_default()))
        });
        opened.map_err(|cause| self.unusable(cause))
    }

    /// A reply for every item. If a process fails on a batch, what is left of that batch is tried
    /// an item at a time, so that only the item that causes the failure is lost.
    fn ask_each(&self, request: &Value, items: &[ModuleItem]) -> Result<Vec<Attempt<ModuleReply>>> {
        let mut all = Vec::new();
        for batch in items.chunks(self.spec.batch) {
            let idle = self.idle().pop();
            let mut child = match idle {
                Some(child) => child,
                None => self.start()?.0,
            };
            let (replies, ending) = exchange(&mut child, request, batch);
            if ending.is_ok() {
                self.idle().push(child);
            }
            for (item, reply) in batch.iter().zip(replies) {
                match (reply, &ending) {
                    (Some(reply), _) => all.push(accept(reply)),
                    (None, Err(cause)) if batch.len() == 1 => all.push(Err(cause.clone())),
                    (None, _) => all.extend(self.ask_each(request, std::slice::from_ref(item))?),
                }
            }
        }
        Ok(all)
    }

    /// Fingerprints on all cores. A note beside each fingerprint keeps its outcome for a later run.
    fn fingerprint(
        &self,
        items: &[ModuleItem],
        advance: &mut dyn FnMut(),
    ) -> Result<Vec<Attempt<f64>>> {
        let note = |item: &ModuleItem| item.fingerprint.with_extension("json");
        let noted = |item: &ModuleItem| serde_json::from_slice(&fs::read(note(item)).ok()?).ok();
        let (done, left): (Vec<_>, Vec<_>) =
            items.iter().cloned().partition(|i| noted(i).is_some());
        done.iter().for_each(|_| advance());
        let request = json!({"op": "fingerprint", "for": "reference"});
        let work = |batch| Ok((batch, self.ask_each(&request, batch)?));
        queue::drain(left.chunks(REFERENCES_PER_JOB), work, |(batch, replies)| {
            batch.iter().zip(replies).try_for_each(|(item, reply)| {
                advance();
                let outcome = reply.map(|reply| reply.seconds.unwrap_or(0.0));
                save(&note(item), json!(outcome).to_string().as_bytes())
            })
        })?;
        Ok(items.iter().map(|item| noted(item).unwrap_or(Err("its note is lost".into()))).collect())
    }

    /// Builds the database in one process. What that process held is lost if it fails, so the
    /// building starts again: first an item at a time, and then without the item that caused the
    /// failure.
    fn build(&self, items: &[ModuleItem], outcomes: &mut [Attempt<f64>]) -> Result<()> {
        let mut batch_size = self.spec.batch;
        'building: loop {
            fs::remove_dir_all(self.data())
                .and_then(|()| fs::create_dir(self.data()))
                .at(&self.data())?;
            let mut child = self.start()?.0;
            let mut replies = Vec::new();
            let places: Vec<_> = (0..items.len()).filter(|&at| outcomes[at].is_ok()).collect();
            for places in places.chunks(batch_size) {
                let batch: Vec<_> = places.iter().map(|&at| items[at].clone()).collect();
                match exchange(&mut child, &json!({"op": "ingest"}), &batch) {
                    (more, Ok(())) => replies.extend(more.into_iter().flatten()),
                    (_, Err(cause)) => {
                        if let [at] = places {
                            outcomes[*at] = Err(cause);
                        }
                        batch_size = 1;
                        continue 'building;
                    }
                }
            }
            for (at, reply) in places.into_iter().zip(replies) {
                let earlier = outcomes[at].as_ref().map_or(0.0, |seconds| *seconds);
                outcomes[at] = accept(reply).map(|reply| earlier + reply.seconds.unwrap_or(0.0));
            }
            let committed = ask(&mut child, &json!({"op": "commit"}));
            return committed.map(drop).map_err(|cause| self.unusable(format!("commit: {cause}")));
        }
    }
}

impl System for Module {
    fn check(&self) -> Result<String> {
        Ok(self.start()?.1)
    }

    fn ingest(&self, references: &[&CorpusMember], advance: &mut dyn FnMut()) -> Result<Ingested> {
        let fingerprints = self.folder.join("fingerprints");
        fs::create_dir_all(&fingerprints).at(&fingerprints)?;
        let item = |member: &&CorpusMember| ModuleItem {
            id: member.id,
            audio: member.audio.clone(),
            fingerprint: fingerprints.join(member.id.to_string()),
        };
        let items: Vec<_> = references.iter().map(item).collect();
        let mut outcomes = self.fingerprint(&items, advance)?;
        // Look-ups go to processes that start after the commit.
        self.idle().clear();
        self.build(&items, &mut outcomes)?;
        fs::remove_dir_all(&fingerprints).at(&fingerprints)?;

        let mut failures = Vec::new();
        let mut heard = 0.0;
        let mut spent = 0.0;
        for (member, outcome) in references.iter().zip(outcomes) {
            match outcome {
                Ok(seconds) => {
                    heard += member.seconds;
                    spent += seconds;
                }
                Err(cause) => failures.push((member.id, cause)),
            }
        }
        let speed = (spent > 0.0).then(|| heard / spent);
        Ok(Ingested { failures, speed, bytes: bytes_under(&self.data()) })
    }

    fn look_up(&self, queries: &[&Path]) -> Result<Vec<SystemAnswer>> {
        let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
        let item = |(audio, id): (&&Path, u32)| ModuleItem {
            id,
            audio: audio.to_path_buf(),
            fingerprint: scratch.path().join(id.to_string()),
        };
        let items: Vec<_> = queries.iter().zip(1..).map(item).collect();
        let made = self.ask_each(&json!({"op": "fingerprint", "for": "query"}), &items)?;
        let ready = items.into_iter().zip(&made).filter(|(_, made)| made.is_ok());
        let ready: Vec<_> = ready.map(|(item, _)| item).collect();
        let mut looked_up = self.ask_each(&json!({"op": "lookup"}), &ready)?.into_iter();
        let answer = |made: Attempt<ModuleReply>| {
            let fingerprint_seconds = made?.seconds;
            let ModuleReply { track, score, offset, tempo, pitch, seconds, .. } =
                looked_up.next().ok_or("it gave no reply")??;
            let found = Ok(track.map(|track| SystemMatch { track, score, offset, tempo, pitch }));
            Attempt::Ok(SystemAnswer { found, fingerprint_seconds, lookup_seconds: seconds })
        };
        Ok(made
            .into_iter()
            .map(answer)
            .map(|answer| answer.unwrap_or_else(SystemAnswer::failed))
            .collect())
    }
}

fn accept(mut reply: ModuleReply) -> Attempt<ModuleReply> {
    reply.error.take().map_or(Ok(reply), Err)
}

/// A request that has no items, and one reply.
fn ask(child: &mut Child, request: &Value) -> Attempt<ModuleReply> {
    child.send(request);
    accept(child.receive(DATABASE_TIMEOUTS)?)
}

/// An item that reports no time of its own gets an equal part of its batch's time.
fn exchange(child: &mut Child, request: &Value, items: &[ModuleItem]) -> ModuleExchange {
    let mut request = request.clone();
    let start = Instant::now();
    request["items"] = json!(items);
    child.send(&request);
    let mut replies: Vec<Option<ModuleReply>> = items.iter().map(|_| None).collect();
    let mut share = 0.0;
    let ending = (1..=items.len()).try_for_each(|count| {
        let reply = child.receive(1)?;
        let place = items.iter().position(|item| Some(item.id) == reply.id);
        let place = place.filter(|&place| replies[place].is_none());
        let stray =
            || reply.error.clone().unwrap_or("a reply has no `id` that was asked for".into());
        let place = place.ok_or_else(stray)?;
        replies[place] = Some(reply);
        share = start.elapsed().as_secs_f64() / count as f64;
        Ok(())
    });
    replies.iter_mut().flatten().for_each(|reply| reply.seconds = reply.seconds.or(Some(share)));
    (replies, ending)
}
