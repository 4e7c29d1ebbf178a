//! Each stated limit gives its status, and the server continues.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::kit::host::{Host, status_on};
use crate::kit::studio::{Studio, song};
use crate::kit::wait::{TIMEOUT, wait_until};

#[test]
fn too_many_bytes_or_seconds_give_413() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &["--max-upload", "1", "--max-duration", "10"]);
    assert_eq!(status_on(&host.begin("/v1/identify", "Content-Length: 99999999999")), 413);
    // This client sends everything before it reads.
    host.post("/v1/identify", &vec![0; 6 << 20]).refuses(413, "too_large");
    let mut unannounced = host.begin("/v1/tracks", "Transfer-Encoding: chunked");
    unannounced.write_all(&[&b"100001\r\n"[..], &vec![0; 0x10_0001]].concat()).unwrap();
    assert_eq!(status_on(&unannounced), 413);

    for route in ["/v1/identify", "/v1/monitor", "/v1/tracks"] {
        let error = host.post(route, &song(1).wav_bytes()).refuses(413, "too_large");
        assert_eq!(error, "upload is too long: the limit is 10 s");
    }
    host.post("/v1/tracks", &song(1).cut(0.0, 10.0).wav_bytes()).is(201);
}

#[test]
fn a_form_cannot_fill_memory_with_other_fields() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &[]);
    let form = [("note", None, &*vec![b'a'; 6 << 20]), ("file", Some("a.wav"), b"")];
    host.post_form("/v1/identify", &form).refuses(413, "too_large");
}

#[test]
fn a_client_that_stalls_gets_408_or_is_dropped() {
    let studio = Studio::empty();
    let host = Host::start(&studio, &["--timeout", "1"]);
    let mut mute = TcpStream::connect(host.address()).unwrap();
    mute.set_read_timeout(Some(TIMEOUT)).unwrap();
    let form = "Content-Length: 9\r\nContent-Type: multipart/form-data; boundary=a";
    let stalled = ["Content-Length: 9", form].map(|header| host.begin("/v1/identify", header));
    assert_eq!(stalled.each_ref().map(status_on), [408, 408]);
    mute.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn a_full_queue_rejects_requests_immediately_without_affecting_others_and_recovers() {
    let studio = Studio::with_catalogue(1);
    let host = Host::start(&studio, &["--max-requests", "2", "--timeout", "600"]);
    let clip = song(1).cut(3.0, 3.0).wav_bytes();
    let hold = |route, count| -> Vec<_> {
        (0..count).map(|_| host.begin(route, "Content-Length: 9")).collect()
    };
    let logs = hold("/v1/monitor", 4);
    host.wait_for_metric(r#"earmark_requests_in_hand{lane="play_logs"} 4"#);
    host.post("/v1/monitor", &clip).refuses(429, "too_many");
    host.post("/v1/identify", &clip).is(200);

    let queries = hold("/v1/identify", 2);
    host.wait_for_metric(r#"earmark_requests_in_hand{lane="queries"} 2"#);
    host.post("/v1/identify", &clip).refuses(503, "overloaded");
    host.get("/healthz").is(200);

    drop((logs, queries));
    host.wait_for_metric(r#"earmark_requests_in_hand{lane="queries"} 0"#);
    assert_eq!(host.post("/v1/identify", &clip).is(200)["matches"][0]["track"]["id"], 1);
}

#[cfg(unix)]
#[test]
fn sigterm_lets_the_request_in_progress_finish() {
    let studio = Studio::empty();
    let mut host = Host::start(&studio, &["--timeout", "600"]);
    let track = song(1).wav_bytes();
    let mut upload = host.begin("/v1/tracks", &format!("Content-Length: {}", track.len()));
    host.wait_for_metric(r#"earmark_requests_in_hand{lane="writes"} 1"#);
    let _idle = TcpStream::connect(host.address()).unwrap();
    host.terminate();
    wait_until(|| std::fs::read_to_string(studio.path("log")).unwrap().contains("stopping"));
    upload.write_all(&track).unwrap();
    assert_eq!(status_on(&upload), 201);
    wait_until(|| host.process.try_wait().unwrap().is_some());
    assert!(host.process.wait().unwrap().success());
    assert_eq!(studio.json(0, &["list"]).len(), 1);
}
