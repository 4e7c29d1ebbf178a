//! The streams that an M3U, PLS, XSPF or ASX playlist names.

/// An HLS playlist of a day takes about half of this.
pub(super) const MAX_PLAYLIST_MEBIBYTES: u64 = 16;

/// Whether a body that begins with `start` is a playlist. An M3U needs no header, so for that the
/// `label`, which is the body's path and media type, must tell.
pub(super) fn is_playlist(start: &[u8], label: &str) -> bool {
    const MARKS: [&str; 8] =
        ["#extm3u", "[playlist]", "http://", "https://", "<?xml", "<mpd", "<playlist", "<asx"];
    let text = String::from_utf8_lossy(start).to_lowercase();
    let text = text.trim_start_matches('\u{FEFF}').trim_start();
    let is_text = start.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    let is_m3u = [".m3u", "mpegurl"].iter().any(|mark| label.to_lowercase().contains(mark));
    MARKS.iter().any(|mark| text.starts_with(mark)) || is_text && is_m3u
}

pub(super) fn is_dash(playlist: &str) -> bool {
    playlist.contains("<MPD")
}

/// Its entries in order, which may be relative.
pub(super) fn entries(playlist: &str) -> Vec<String> {
    let playlist = playlist.trim_start_matches('\u{FEFF}').trim_start();
    let entries: Vec<_> = match playlist.chars().next() {
        Some('<') => xml_entries(playlist),
        Some('[') => playlist.lines().filter_map(pls_entry).collect(),
        _ => playlist.lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect(),
    };
    let entries = entries.iter().map(|entry| entry.trim());
    entries.filter(|entry| !entry.is_empty()).map(str::to_owned).collect()
}

fn pls_entry(line: &str) -> Option<String> {
    let (key, value) = line.split_once('=')?;
    key.trim().to_lowercase().starts_with("file").then(|| value.to_owned())
}

/// XSPF has `<location>URL</location>` within its tracks, and ASX has `<ref href="URL"/>`.
fn xml_entries(playlist: &str) -> Vec<String> {
    let tracks = playlist.split_once("<trackList").map_or(playlist, |(_, tracks)| tracks);
    let tracks = tracks.replace("<![CDATA[", "").replace("]]>", "");
    let entry = |element: &str| {
        let (tag, text) = element.split_once('>')?;
        let url = match &*tag.split_whitespace().next()?.to_lowercase() {
            "location" => text,
            "ref" | "entryref" => tag.split(['"', '\'']).nth(1)?,
            _ => return None,
        };
        Some(url.replace("&amp;", "&"))
    };
    tracks.split('<').filter_map(entry).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_gives_its_streams_and_nothing_else() {
        for playlist in [
            "\u{FEFF}#EXTM3U\r\n#EXTINF:-1,See http://b\r\nhttp://a/?x=1&y=2\r\n\r\nlive\r\n",
            "[playlist]\nTitle1=http://b\nFile1=http://a/?x=1&y=2\nFile2=live\n",
            "<?xml version='1.0'?><playlist><location>http://b</location><trackList><track>\
             <location>\n http://a/?x=1&amp;y=2</location></track>\
             <track><location><![CDATA[live]]></location></track></trackList></playlist>",
            "<ASX><Entry><REF HREF=\"http://a/?x=1&y=2\" /><ref href='live'/></Entry></ASX>",
        ] {
            assert!(is_playlist(playlist.as_bytes(), ""));
            assert_eq!(entries(playlist), ["http://a/?x=1&y=2", "live"]);
        }
    }

    #[test]
    fn a_list_with_no_header_is_known_by_its_label() {
        assert!(is_playlist(b"live\n", "/a.M3U") && !is_playlist(b"live\n", "/a.mp3"));
        assert!(!is_playlist(b"\xff\xfb\x90\0", "/a.m3u"));
    }
}
