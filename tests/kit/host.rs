//! A running `earmark serve` on loopback, and requests to it.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Child;

use serde_json::Value;
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

use super::studio::Studio;
use super::wait::{TIMEOUT, wait_until};

pub const TOKENS: [&str; 4] = ["--read-token", "r/e+a=d", "--write-token", "write"];
pub const READER: (&str, &str) = ("authorization", "Bearer r/e+a=d");
pub const WRITER: (&str, &str) = ("authorization", "Bearer write");

pub struct Host {
    pub process: Child,
    pub url: String,
}

impl Host {
    /// Serves the studio's catalogue, and logs to `log`.
    pub fn start(studio: &Studio, flags: &[&str]) -> Self {
        let arguments =
            [&["serve", "--listen", "127.0.0.1:0", "--format", "jsonl"], flags].concat();
        let mut command = studio.command(&arguments);
        let mut process =
            command.stderr(File::create(studio.path("log")).unwrap()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let url = serde_json::from_str::<Value>(&line).unwrap()["url"].as_str().unwrap().to_owned();
        Self { process, url }
    }

    pub fn address(&self) -> &str {
        self.url.strip_prefix("http://").unwrap()
    }

    /// `line` is a method and a path.
    pub fn ask(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        let (method, path) = line.split_once(' ').unwrap();
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let config = Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent: Agent = config.timeout_global(Some(TIMEOUT)).build().into();
        let response = match method {
            "GET" | "DELETE" | "OPTIONS" => agent.run(request.body(()).unwrap()),
            _ => agent.run(request.body(body).unwrap()),
        };
        let (head, mut body) = response.unwrap().into_parts();
        let bytes = body.read_to_vec().unwrap();
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let json = text.parse().unwrap_or_default();
        Reply { status: head.status.as_u16(), headers: head.headers, json, text, bytes }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &[], &[])
    }

    pub fn post(&self, path: &str, body: &[u8]) -> Reply {
        self.ask(&format!("POST {path}"), &[], body)
    }

    /// Each field has a name, perhaps a file name, and bytes.
    pub fn post_form(&self, path: &str, fields: &[(&str, Option<&str>, &[u8])]) -> Reply {
        let mut body = Vec::new();
        for (name, file, bytes) in fields {
            let file = file.map(|file| format!("; filename=\"{file}\"")).unwrap_or_default();
            let head = format!("Content-Disposition: form-data; name=\"{name}\"{file}");
            body.extend([b"--fence\r\n", head.as_bytes(), b"\r\n\r\n", bytes, b"\r\n"].concat());
        }
        body.extend(b"--fence--\r\n");
        let kind = ("content-type", "multipart/form-data; boundary=fence");
        self.ask(&format!("POST {path}"), &[kind], &body)
    }

    /// Sends the head of a POST, and leaves its body to the caller.
    pub fn begin(&self, path: &str, header: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        write!(stream, "POST {path} HTTP/1.1\r\nHost: localhost\r\n{header}\r\n\r\n").unwrap();
        stream
    }

    pub fn wait_for_metric(&self, line: &str) {
        wait_until(|| self.get("/metrics").text.lines().any(|each| each == line));
    }

    #[cfg(unix)]
    pub fn terminate(&self) {
        let line = format!("kill {}", self.process.id());
        assert!(std::process::Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The status of the answer that comes on `stream`.
pub fn status_on(stream: &TcpStream) -> u16 {
    let line = BufReader::new(stream).lines().next().unwrap().unwrap();
    line.split(' ').nth(1).unwrap().parse().unwrap()
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    #[allow(dead_code, reason = "only the stations' tests download audio")]
    pub bytes: Vec<u8>,
    /// Null if it is not JSON.
    pub json: Value,
}

impl Reply {
    #[track_caller]
    pub fn is(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json
    }

    /// Returns the error's message.
    #[track_caller]
    pub fn refuses(self, status: u16, code: &str) -> String {
        let json = self.is(status);
        assert_eq!(json["code"], code, "{json}");
        json["error"].as_str().unwrap().to_owned()
    }
}
