mod reading;
mod writing;

use super::*;

fn tags_of(bytes: &[u8]) -> Tags {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_tags(file.path())
}

fn tags(pairs: &[(&str, &str)]) -> Tags {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

fn flac(comments: &[&str]) -> Vec<u8> {
    let mut block = [0, comments.len() as u32].map(u32::to_le_bytes).concat();
    for comment in comments {
        block.extend((comment.len() as u32).to_le_bytes().into_iter().chain(comment.bytes()));
    }
    let header = (0x8400_0000 | block.len() as u32).to_be_bytes();
    [&b"fLaC\0\0\0\x22"[..], &[0; 34], &header, &block].concat()
}

/// A frame of version 3, and of version 4 too if it is shorter than 128 bytes.
fn frame(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(body.len() as u32).to_be_bytes(), &[0, 0], body].concat()
}

fn id3(version: u8, flags: u8, body: &[u8]) -> Vec<u8> {
    let size = [21, 14, 7, 0].map(|shift| (body.len() >> shift) as u8 & 0x7f);
    [b"ID3", &[version, 0, flags][..], &size, body].concat()
}

/// Silent frames.
fn mp3() -> Vec<u8> {
    [&b"\xff\xfb\x90\x00"[..], &[0; 413]].concat().repeat(8)
}

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// With more chunks before and after its audio.
fn wav(before: &[u8], after: &[u8]) -> Vec<u8> {
    let format = chunk("fmt ", b"\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0");
    chunk("RIFF", &[b"WAVE", &format[..], before, &chunk("data", &[7; 64]), after].concat())
}
