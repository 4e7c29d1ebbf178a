//! A broker in a temporary folder, and the processes around it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use earmark_cluster::{Broker, Cluster, Settings};
use serde_json::Value;

use crate::kit::studio::{Run, Studio};
use crate::kit::wait::wait_until;

/// It is killed with SIGKILL when it is dropped.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    }

    pub fn first_line(&mut self) -> Option<String> {
        BufReader::new(self.0.stdout.take().unwrap()).lines().next().map(Result::unwrap)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Net {
    broker: Option<Process>,
    pub studio: Studio,
    pub port: u16,
    /// What names the broker on a command line.
    pub flags: Vec<String>,
}

impl Net {
    pub fn new(studio: Studio) -> Self {
        Self::configured(studio, "")
    }

    pub fn configured(studio: Studio, configuration: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let base = format!("listen: 127.0.0.1:{port}\njetstream {{ store_dir: nats }}\n");
        studio.write("nats.conf", base + configuration);
        let flags = vec!["--nats".to_owned(), format!("nats://127.0.0.1:{port}")];
        let mut net = Self { broker: None, studio, port, flags };
        net.restart_broker(|_| ());
        net
    }

    /// For a broker that the caller runs.
    pub fn with_other_broker(studio: Studio, url: &str) -> Self {
        Self { broker: None, studio, port: 0, flags: vec!["--nats".to_owned(), url.to_owned()] }
    }

    /// Kills it, and starts it again after `meanwhile`.
    pub fn restart_broker(&mut self, meanwhile: impl FnOnce(&Studio)) {
        self.broker = None;
        meanwhile(&self.studio);
        let mut server = Command::new("nats-server");
        server.args(["-c", "nats.conf"]).current_dir(self.studio.path("")).stderr(Stdio::null());
        self.broker = Some(Process(server.spawn().unwrap()));
        wait_until(|| TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.studio.command(&line.split(' ').collect::<Vec<_>>());
        command.args(&self.flags);
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, status: i32, line: &str) -> Vec<Value> {
        self.run(&format!("{line} --format jsonl")).exits(status).json()
    }

    /// Starts a service that logs to the file `log`, and gives the line that says it is ready.
    #[track_caller]
    pub fn service(&self, line: &str, log: &str) -> (Process, String) {
        let log = self.studio.path(log);
        let mut process =
            Process(self.command(line).stderr(File::create(&log).unwrap()).spawn().unwrap());
        let Some(ready) = process.first_line() else {
            panic!("{line}: {}", std::fs::read_to_string(log).unwrap())
        };
        (process, ready)
    }

    /// A replica in the folder `folder`, whose first letter is its shard's name.
    #[track_caller]
    pub fn replica(&self, folder: &str) -> Process {
        let line = format!("cluster shard --db {folder} --name {}", &folder[..1]);
        self.service(&line, &format!("{folder}.log")).0
    }

    pub fn worker(&self, name: &str) -> Process {
        self.service("cluster worker --jobs 1", &format!("{name}.log")).0
    }

    pub fn cluster(&self) -> Cluster {
        Cluster::open(&Broker::connect(&self.flags[1], &Settings::default()).unwrap()).unwrap()
    }

    /// What a replica's own folder holds.
    pub fn tracks_in(&self, folder: &str) -> Vec<Value> {
        self.studio.json(0, &["list", "--db", folder])
    }
}
