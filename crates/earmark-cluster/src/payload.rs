//! Encodes values as messages. A value too large for one message goes through an object store.

use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::object_store::ObjectMetadata;
use earmark_core::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::AsyncReadExt;

use crate::broker::Link;
use crate::failure;
use crate::streams::PERMANENT_OBJECTS;

/// A message's first byte. After it come a value in postcard's format, or the bucket and the name
/// of the object that holds such a message. A later format takes other numbers.
const VALUE: u8 = 1;
const POINTER: u8 = 2;
/// Room for a message's headers, which count towards the broker's limit.
const HEADER_BYTES: usize = 1024;
const CHUNK_BYTES: usize = 128 << 10;
/// More than the largest portable fingerprint.
const MAX_OBJECT_BYTES: u64 = 300 << 20;

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_extend(value, vec![VALUE]).map_err(failure)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let value = bytes.strip_prefix(&[VALUE]).and_then(|rest| postcard::from_bytes(rest).ok());
    value.ok_or_else(|| {
        failure("a message cannot be read; a newer version of earmark may have written it")
    })
}

pub(crate) fn message(bytes: Vec<u8>) -> PublishMessage {
    PublishMessage::build().payload(bytes.into())
}

/// The bucket and the name of the object that a message points at, if it does.
pub(crate) fn object_of(bytes: &[u8]) -> Option<(String, String)> {
    postcard::from_bytes(bytes.strip_prefix(&[POINTER])?).ok()
}

impl Link {
    pub async fn delete_object(&self, (bucket, name): &(String, String)) -> Result<()> {
        let store = self.retry(|| self.jetstream.get_object_store(bucket)).await?;
        store.delete(name).await.map_err(|cause| self.failure(cause))
    }

    pub async fn pack(&self, value: &impl Serialize, bucket: &str) -> Result<Vec<u8>> {
        let bytes = encode(value)?;
        let room = self.client.max_payload().saturating_sub(HEADER_BYTES);
        if bytes.len() <= room {
            return Ok(bytes);
        }
        let name = self.unique();
        let chunk_size = Some(room.clamp(1, CHUNK_BYTES));
        self.retry(|| async {
            let store = self.jetstream.get_object_store(bucket).await?;
            let about = ObjectMetadata { name: name.clone(), chunk_size, ..<_>::default() };
            store.put(about, &mut &*bytes).await.map_err(async_nats::Error::from)
        })
        .await?;
        postcard::to_extend(&(bucket, name), vec![POINTER]).map_err(failure)
    }

    /// Like [`Self::pack`], for a message that is stored in a stream.
    pub async fn pack_permanent(&self, value: &impl Serialize) -> Result<PublishMessage> {
        self.pack(value, PERMANENT_OBJECTS).await.map(message)
    }

    pub async fn unpack<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T> {
        decode(&self.fetch(bytes).await?)
    }

    /// The bytes to [`decode`], fetched from their object if `bytes` point at one.
    pub async fn fetch(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let Some((bucket, name)) = &object_of(bytes) else { return Ok(bytes.to_vec()) };
        self.retry(|| async {
            let object = self.jetstream.get_object_store(bucket).await?.get(name).await?;
            let mut bytes = Vec::new();
            object.take(MAX_OBJECT_BYTES).read_to_end(&mut bytes).await?;
            Ok::<_, async_nats::Error>(bytes)
        })
        .await
    }
}
