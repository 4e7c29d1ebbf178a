//! An HTTP server on loopback, whose answers a test writes: a station, a proxy or any other.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread;

/// A request or a response.
#[derive(Debug, Clone)]
pub struct HttpMessage {
    /// With the empty line that ends it.
    pub head: String,
    pub body: Vec<u8>,
}

impl HttpMessage {
    pub fn read(reader: &mut impl BufRead) -> Option<Self> {
        let mut message = Self { head: String::new(), body: Vec::new() };
        while !message.head.ends_with("\r\n\r\n") {
            reader.read_line(&mut message.head).ok().filter(|&length| length > 0)?;
        }
        let length = message.header("content-length").map_or(0, |text| text.parse().unwrap());
        reader.take(length).read_to_end(&mut message.body).ok()?;
        Some(message)
    }

    /// What a request asks for, with its query.
    pub fn path(&self) -> &str {
        self.head.split(' ').nth(1).unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }
}

/// One request, and the connection to answer it on. That stays open unless [`Self::hang_up`] is called.
pub struct Exchange<'a> {
    pub request: HttpMessage,
    /// How many requests for the same path came before it.
    pub number: usize,
    pub client: &'a TcpStream,
}

impl Exchange<'_> {
    /// Answers with a whole body. More header lines may follow `status`, as in `200 OK\r\nA: b`.
    pub fn reply(&self, status: &str, body: impl AsRef<[u8]>) {
        let body = body.as_ref();
        let head = format!("HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n", body.len());
        self.send(&[head.as_bytes(), body].concat());
    }

    /// Answers with the file of `folder` that the request names, or a range of it.
    pub fn reply_with_file(&self, folder: &Path) {
        let name = self.request.path()[1..].split('?').next().unwrap();
        let Ok(body) = std::fs::read(folder.join(name)) else {
            return self.reply("404 Not Found", "");
        };
        match self.request.header("range").and_then(|it| it.strip_prefix("bytes=")?.split_once('-'))
        {
            Some((first, last)) => {
                let last = last.parse().unwrap_or(body.len() - 1);
                let status =
                    format!("206 Partial\r\nContent-Range: bytes {first}-{last}/{}", body.len());
                self.reply(&status, &body[first.parse().unwrap()..=last])
            }
            None => self.reply("200 OK", body),
        }
    }

    /// Answers as a station does, with no length. More audio can be sent later.
    pub fn broadcast(&self, audio: &[u8]) -> &Self {
        self.send(&[b"HTTP/1.0 200 OK\r\nicy-name: Test\r\n\r\n", audio].concat());
        self
    }

    /// Returns whether the client is still there.
    pub fn send(&self, bytes: &[u8]) -> bool {
        { self.client }.write_all(bytes).is_ok()
    }

    pub fn hang_up(&self) {
        // The client may have left first.
        let _ = self.client.shutdown(Shutdown::Write);
    }
}

pub struct FakeServer {
    /// `127.0.0.1:port`
    pub address: String,
    requests: Arc<Mutex<Vec<HttpMessage>>>,
}

impl FakeServer {
    /// Calls `answer` for each request. Each connection has a thread of its own.
    pub fn start(answer: impl Fn(&Exchange<'_>) + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = Self { address, requests: Arc::default() };
        let requests = Arc::clone(&server.requests);
        thread::spawn(move || {
            thread::scope(|scope| {
                for client in listener.incoming() {
                    scope.spawn(|| serve_client(&client.unwrap(), &requests, &answer));
                }
            })
        });
        server
    }

    pub fn of_folder(folder: &Path) -> Self {
        let folder = folder.to_owned();
        Self::start(move |exchange| exchange.reply_with_file(&folder))
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// Every request so far.
    pub fn requests(&self) -> Vec<HttpMessage> {
        self.requests.lock().unwrap().clone()
    }

    /// The heads of the requests so far, which it then forgets.
    pub fn take_heads(&self) -> Vec<String> {
        self.requests.lock().unwrap().drain(..).map(|request| request.head).collect()
    }
}

fn serve_client(client: &TcpStream, all: &Mutex<Vec<HttpMessage>>, answer: impl Fn(&Exchange<'_>)) {
    let mut reader = BufReader::new(client);
    while let Some(request) = HttpMessage::read(&mut reader) {
        let mut all = all.lock().unwrap();
        let number = all.iter().filter(|earlier| earlier.path() == request.path()).count();
        all.push(request.clone());
        drop(all);
        answer(&Exchange { request, number, client });
    }
}
