//! Fetches and decrypts segments.

use std::io;

use aes::Aes128;
use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockDecryptMut, KeyIvInit};
use url::Url;

use super::demux::{DemuxError, is_container};
use super::playlist::{Encryption, HlsPlaylist, MediaPlaylist, Resource, Segment};
use crate::live::client::{HttpClient, read_all};
use crate::live::playlist::MAX_PLAYLIST_MEBIBYTES;
use crate::live::url::resolve;

/// Ten seconds of video at 100 Mbit/s.
const MAX_SEGMENT_MEBIBYTES: u64 = 128;

type AesKey = [u8; 16];

pub(super) struct SegmentDownloader {
    client: HttpClient,
    playlist_url: Url,
    /// The latest key, and its URI.
    key: Option<(String, AesKey)>,
    /// The latest initialization section, and where it came from.
    initialization: Option<(Resource, Vec<u8>)>,
}

impl SegmentDownloader {
    pub fn new(client: HttpClient, playlist_url: Url) -> Self {
        Self { client, playlist_url, key: None, initialization: None }
    }

    pub fn reload_playlist(&mut self) -> io::Result<MediaPlaylist> {
        let response = self.client.get(&self.playlist_url, None)?;
        let bytes = read_all(response.body, "a playlist", MAX_PLAYLIST_MEBIBYTES)?;
        self.playlist_url = response.url;
        match HlsPlaylist::parse(&bytes)? {
            HlsPlaylist::Media(playlist) => Ok(playlist),
            HlsPlaylist::Master(_) => {
                Err(io::Error::other("its playlist no longer lists segments"))
            }
        }
    }

    /// After a restart, a key or an initialization section may have changed and kept its name.
    pub fn forget_cached(&mut self) {
        self.key = None;
        self.initialization = None;
    }

    /// The segment's bytes, after those of its initialization section.
    pub fn download(&mut self, segment: &Segment) -> Result<Vec<u8>, DemuxError> {
        let mut bytes = self.initialization_of(segment)?;
        let media = self.fetch(&segment.media)?;
        bytes.extend(self.decrypt(media, segment)?);
        Ok(bytes)
    }

    fn initialization_of(&mut self, segment: &Segment) -> Result<Vec<u8>, DemuxError> {
        let Some(wanted) = &segment.initialization else { return Ok(Vec::new()) };
        if let Some((_, bytes)) = self.initialization.as_ref().filter(|(from, _)| from == wanted) {
            return Ok(bytes.clone());
        }
        let mut bytes = self.fetch(wanted)?;
        // It is encrypted only if the key is listed before it, which its content shows too.
        if !is_container(&bytes) {
            bytes = self.decrypt(bytes, segment)?;
        }
        self.initialization = Some((wanted.clone(), bytes.clone()));
        Ok(bytes)
    }

    fn decrypt(&mut self, mut bytes: Vec<u8>, segment: &Segment) -> Result<Vec<u8>, DemuxError> {
        let (key, iv) = match &segment.encryption {
            None => return Ok(bytes),
            Some(Encryption::Other) => return Err(DemuxError::NeedsFfmpeg),
            Some(Encryption::Aes128 { key_uri, iv }) => (self.key_at(key_uri)?, *iv),
        };
        let iv = iv.unwrap_or(segment.number.into()).to_be_bytes();
        let decryptor = cbc::Decryptor::<Aes128>::new(&key.into(), &iv.into());
        let Ok(len) = decryptor.decrypt_padded_mut::<Pkcs7>(&mut bytes).map(<[u8]>::len) else {
            self.key = None;
            return Err(io::Error::other("a segment cannot be decrypted with its key").into());
        };
        bytes.truncate(len);
        Ok(bytes)
    }

    fn key_at(&mut self, uri: &str) -> io::Result<AesKey> {
        if let Some((_, key)) = self.key.as_ref().filter(|(from, _)| from == uri) {
            return Ok(*key);
        }
        let bytes = self.fetch(&Resource { uri: uri.to_owned(), range: None })?;
        let key = bytes.try_into().map_err(|_| io::Error::other("its key is not 16 bytes long"))?;
        self.key = Some((uri.to_owned(), key));
        Ok(key)
    }

    fn fetch(&mut self, resource: &Resource) -> io::Result<Vec<u8>> {
        let url = resolve(&self.playlist_url, &resource.uri)?;
        let response = self.client.get(&url, resource.range.as_ref())?;
        read_all(response.body, "a segment", MAX_SEGMENT_MEBIBYTES)
    }
}
