//! A job's message, which is its label, its kind and its task; and who does each kind.

use std::collections::HashMap;
use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::payload::decode;

/// What a worker is asked to do. Jobs wait in a stream across upgrades, so the number and the
/// fields of a kind never change.
pub(crate) trait Task: Serialize + DeserializeOwned {
    const KIND: u32;
}

/// A task's result, or the error that it failed with.
pub(crate) type Done = Result<Vec<u8>, String>;

type Handler = Box<dyn Fn(&[u8]) -> Done + Send + Sync>;

/// The kinds of job that a worker can do.
#[derive(Default)]
pub(crate) struct Handlers(HashMap<u32, Handler>);

impl Handlers {
    pub fn with<T: Task, E: Display>(
        mut self,
        perform: impl Fn(T) -> Result<Vec<u8>, E> + Send + Sync + 'static,
    ) -> Self {
        let handler = move |job: &[u8]| {
            let (_, _, task): (String, u32, T) = decode(job).map_err(|error| error.to_string())?;
            perform(task).map_err(|error| error.to_string())
        };
        self.0.insert(T::KIND, Box::new(handler));
        self
    }

    /// `job` is the whole message.
    pub(super) fn perform(&self, kind: u32, job: &[u8]) -> Done {
        self.0.get(&kind).ok_or("the worker cannot do this kind of job")?(job)
    }
}
