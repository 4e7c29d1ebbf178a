//! Reads the text files that users write, as their editors and spreadsheets save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use earmark_support::text_encoding::decode;

use crate::Error;

/// Enough for the metadata of a million tracks.
pub(crate) const MAX_BYTES: u64 = 250 << 20;

/// The text of a file in UTF-8 or UTF-16, without its byte-order mark, and with LF line ends.
///
/// # Errors
/// [`Error::Read`] if the file cannot be read, and [`Error::Limit`] if it is over 250 MiB.
/// [`Error::Invalid`] if it is not Unicode text, since nothing in it says which code page it has.
pub fn read(path: &Path) -> crate::Result<String> {
    let text = decode(&read_bytes(path)?).map_err(|cause| Error::invalid(path.display(), cause))?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

pub(crate) fn read_bytes(path: &Path) -> crate::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|cause| Error::read(path.display(), cause))? as u64 > MAX_BYTES {
        let limit = format!("a text file may hold {} MiB", MAX_BYTES >> 20);
        return Err(Error::limit(path.display(), limit));
    }
    Ok(bytes)
}
