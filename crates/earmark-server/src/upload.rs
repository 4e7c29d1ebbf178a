//! A file that was sent as a body or in a form. A large one is kept on disk.
//!
//! Its name is only ever a label: no text from a request becomes a path that is opened.

use std::io::{self, Write};
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use earmark_core::portable::{Portable, SIGNATURE};
use earmark_core::{Audio, Tags};
use futures_util::{Stream, StreamExt, TryStreamExt};
use tempfile::NamedTempFile;
use tokio::sync::OwnedSemaphorePermit;

use crate::app::App;
use crate::body;
use crate::error::{ApiError, Code, Result};
use crate::spool::Spool;

/// The maximum size kept in memory: ten seconds of CD audio.
const MAX_HELD: usize = 2 << 20;
/// The maximum size of a form's other parts, which the parser may keep in memory.
const MAX_BESIDE_FILE: usize = 4 << 20;
/// The maximum characters kept of a name: Linux's path limit.
const MAX_NAME_LENGTH: usize = 4096;

#[derive(Default)]
pub(crate) struct Upload {
    /// The name that the client gave it.
    name: Option<String>,
    /// The form's other fields.
    pub fields: Tags,
    /// The bytes after those in `file`.
    buffer: Vec<u8>,
    file: Option<NamedTempFile>,
    reserved: Vec<OwnedSemaphorePermit>,
}

/// The detected kind of an upload.
pub(crate) enum UploadContent {
    Audio(Audio),
    Fingerprint(Portable),
}

impl Upload {
    pub async fn receive(app: &App, request: Request, name: Option<&str>) -> Result<Self> {
        let request = body::limit(request, app.limits.upload_bytes, &app.limits)?;
        let kind = request.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        let mut upload = Self::default();
        upload.set_name(name);
        if kind.is_some_and(|kind| kind.to_ascii_lowercase().starts_with("multipart/form-data")) {
            upload.receive_form(&app.spool, request).await?;
        } else {
            let chunks = request.into_body().into_data_stream();
            upload.receive_file(&app.spool, chunks.map_err(|e| ApiError::from_cause(&e))).await?;
        }
        Ok(upload)
    }

    fn set_name(&mut self, name: Option<&str>) {
        let name = name.filter(|name| !name.is_empty());
        self.name =
            self.name.take().or(name.map(|name| name.chars().take(MAX_NAME_LENGTH).collect()));
    }

    async fn receive_form(&mut self, spool: &Spool, request: Request) -> Result<()> {
        let beside_file = Arc::new(AtomicUsize::new(0));
        let request = request.map(|body| counted(body, Arc::clone(&beside_file)));
        let form = Multipart::from_request(request, &()).await;
        let mut form = form.map_err(|rejection| Code::Invalid.because(rejection.body_text()))?;
        let mut has_file = false;
        while let Some(field) = form.next_field().await.map_err(|e| ApiError::from_cause(&e))? {
            let name = field.name().unwrap_or_default().to_owned();
            if field.file_name().is_none() && !["file", "audio"].contains(&&*name) {
                self.fields.insert(name, field.text().await.map_err(|e| ApiError::from_cause(&e))?);
                continue;
            }
            if std::mem::replace(&mut has_file, true) {
                return Err(Code::Invalid.because("the form has several files; send one at a time"));
            }
            self.set_name(field.file_name());
            let chunks = field.map_err(|e| ApiError::from_cause(&e)).inspect_ok(|chunk| {
                beside_file.fetch_sub(chunk.len(), Ordering::Relaxed);
            });
            self.receive_file(spool, chunks).await?;
        }
        if has_file { Ok(()) } else { Err(Code::Invalid.because("the form has no file")) }
    }

    async fn receive_file(
        &mut self,
        spool: &Spool,
        chunks: impl Stream<Item = Result<Bytes>>,
    ) -> Result<()> {
        let mut chunks = pin!(chunks);
        while let Some(chunk) = chunks.try_next().await? {
            if self.buffer.len() + chunk.len() > MAX_HELD {
                self.reserved.push(spool.reserve(self.buffer.len())?);
                let mut upload = std::mem::take(self);
                let written = tokio::task::spawn_blocking(|| upload.spill().map(|()| upload));
                *self = written.await.map_err(ApiError::internal)??;
            }
            self.buffer.extend_from_slice(&chunk);
        }
        Ok(())
    }

    /// Moves the buffered bytes to the file.
    fn spill(&mut self) -> Result<()> {
        let failed = |cause: io::Error| ApiError::from_io(&cause, &cause);
        let file = match self.file.take() {
            Some(file) => file,
            None => NamedTempFile::with_suffix(self.suffix()).map_err(failed)?,
        };
        self.file.insert(file).write_all(&self.buffer).map_err(failed)?;
        self.buffer.clear();
        Ok(())
    }

    /// Telephone formats have no header, so they are recognised by their extension.
    fn suffix(&self) -> String {
        let ending = self.name().rsplit_once('.').map(|(_, ending)| ending);
        let is_plain = |ending: &&str| {
            ending.len() <= 4 && ending.bytes().all(|byte| byte.is_ascii_alphanumeric())
        };
        format!("-earmark.{}", ending.filter(is_plain).unwrap_or("upload"))
    }

    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or("upload")
    }

    /// Writes the whole upload to a temporary file, because tags are read from files.
    pub fn path(&mut self) -> Result<&Path> {
        self.spill()?;
        Ok(self.file.as_ref().expect("it has just been written").path())
    }

    /// Opens the upload. Call this only once.
    pub fn open(&mut self) -> Result<UploadContent> {
        let name = self.name().to_owned();
        if self.file.is_none() {
            let bytes = std::mem::take(&mut self.buffer);
            return Ok(match bytes.starts_with(&SIGNATURE) {
                true => UploadContent::Fingerprint(Portable::from_bytes(name, &bytes)?),
                false => UploadContent::Audio(Audio::from_bytes(name, bytes)?),
            });
        }
        let path = self.path()?;
        Ok(match Portable::open(path)? {
            Some(portable) => UploadContent::Fingerprint(portable),
            None => UploadContent::Audio(Audio::open(path)?),
        })
    }

    /// Runs `work` on the upload. Errors show the upload's name, not the temporary file's.
    pub fn work<T>(mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        work(&mut self).map_err(|mut error| {
            if let Some(file) = &self.file {
                let path = file.path().to_string_lossy();
                error.message = error.message.replace(&*path, self.name());
            }
            error
        })
    }
}

/// Adds each chunk's length to `count`, and fails once that is more than [`MAX_BESIDE_FILE`].
fn counted(body: Body, count: Arc<AtomicUsize>) -> Body {
    Body::from_stream(body.into_data_stream().map(move |chunk| {
        let chunk = chunk.map_err(|error| ApiError::from_cause(&error))?;
        if count.fetch_add(chunk.len(), Ordering::Relaxed) > MAX_BESIDE_FILE {
            return Err(Code::TooLarge.because("the form's other fields are too large"));
        }
        Ok(chunk)
    }))
}
