//! The sources that the arguments name.

use std::sync::Arc;

use earmark_core::live;

use crate::input::Input;

pub enum MonitoredSource {
    Local(Arc<Input>),
    Url(String),
}

impl MonitoredSource {
    pub fn name(&self) -> String {
        match self {
            Self::Local(input) => input.path.to_string_lossy().into_owned(),
            Self::Url(url) => live::without_password(url),
        }
    }

    /// Whether it can wait for its turn. A pipe or a stream cannot.
    pub fn can_wait(&self) -> bool {
        let Self::Local(input) = self else { return false };
        input.path.as_os_str() != "-" && (input.path.is_file() || !input.is_on_disk())
    }
}
