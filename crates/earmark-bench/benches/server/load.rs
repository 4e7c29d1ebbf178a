//! A load generator: threads that each keep one connection and post requests that are made up front.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

pub fn request(body: &[u8]) -> Vec<u8> {
    let length = body.len();
    let head = format!(
        "POST /v1/identify HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    );
    [head.as_bytes(), body].concat()
}

#[derive(Default)]
pub struct LoadResult {
    /// The seconds that each answer took.
    pub answered: Vec<f64>,
    pub matched: usize,
    /// The seconds that each 503 took.
    pub shed: Vec<f64>,
    pub seconds: f64,
}

pub struct Load<'a> {
    pub address: &'a str,
    pub requests: &'a [Vec<u8>],
    pub connections: usize,
    /// Requests a second to offer. Without it, each is sent when the one before is answered.
    pub pace: Option<f64>,
    pub length: Duration,
}

impl Load<'_> {
    /// Any status but 200 and 503, and any broken connection, is an error.
    pub fn run(&self) -> Result<LoadResult> {
        let streams = (0..self.connections).map(|_| TcpStream::connect(self.address));
        let streams = streams.collect::<Result<Vec<_>, _>>()?;
        let next = &AtomicUsize::new(0);
        let started = Instant::now();
        std::thread::scope(|scope| {
            let spawn = |stream| scope.spawn(move || self.drive(stream, next, started));
            let mut all = LoadResult::default();
            for thread in streams.into_iter().map(spawn).collect::<Vec<_>>() {
                let tally = thread.join().ok().context("a client panicked")??;
                all.answered.extend(tally.answered);
                all.shed.extend(tally.shed);
                all.matched += tally.matched;
            }
            Ok(LoadResult { seconds: started.elapsed().as_secs_f64(), ..all })
        })
    }

    fn drive(&self, stream: TcpStream, next: &AtomicUsize, started: Instant) -> Result<LoadResult> {
        stream.set_nodelay(true)?;
        let mut stream = BufReader::new(stream);
        let mut tally = LoadResult::default();
        while started.elapsed() < self.length {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let due = Duration::from_secs_f64(self.pace.map_or(0.0, |pace| number as f64 / pace));
            if due >= self.length {
                break;
            }
            std::thread::sleep(due.saturating_sub(started.elapsed()));
            let sent = Instant::now();
            stream.get_mut().write_all(&self.requests[number % self.requests.len()])?;
            let (status, body) = read_answer(&mut stream)?;
            ensure!(["200", "503"].contains(&&*status), "the server answered {status}: {body}");
            let times = if status == "200" { &mut tally.answered } else { &mut tally.shed };
            times.push(sent.elapsed().as_secs_f64());
            tally.matched += usize::from(body.contains("\"track\""));
        }
        Ok(tally)
    }
}

fn read_answer(stream: &mut BufReader<TcpStream>) -> Result<(String, String)> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        ensure!(stream.read_line(&mut head)? > 0, "the server closed a connection");
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = String::new();
    stream.take(length.context("an answer has no length")?.parse()?).read_to_string(&mut body)?;
    Ok((head.split(' ').nth(1).unwrap_or_default().to_owned(), body))
}
