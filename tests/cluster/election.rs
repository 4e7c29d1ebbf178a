//! Three NATS servers, of which any one may fail.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use earmark_synth::music;

use super::net::{Net, Process};
use crate::kit::studio::{Run, Studio};
use crate::kit::wait::wait_until;

/// The ports of one server.
#[derive(Clone, Copy)]
struct Ports {
    clients: u16,
    routes: u16,
    monitoring: u16,
}

fn start(studio: &Studio, all: &[Ports], number: usize) -> Process {
    let Ports { clients, routes, monitoring } = all[number];
    let others: Vec<_> = all.iter().map(|one| format!("nats://127.0.0.1:{}", one.routes)).collect();
    let (file, others) = (format!("{number}.conf"), others.join(", "));
    let configuration = format!(
        "server_name: n{number}\nlisten: 127.0.0.1:{clients}\nhttp: 127.0.0.1:{monitoring}\n\
         jetstream {{ store_dir: nats-{number} }}\n\
         cluster {{ name: test, listen: 127.0.0.1:{routes}, routes: [{others}] }}\n"
    );
    studio.write(&file, configuration);
    let mut server = Command::new("nats-server");
    server.args(["-c", &file]).current_dir(studio.path("")).stderr(Stdio::null());
    Process(server.spawn().unwrap())
}

fn wait_until_healthy(all: &[Ports]) {
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let url = |ports: &Ports| format!("http://127.0.0.1:{}/healthz", ports.monitoring);
    wait_until(|| all.iter().all(|ports| agent.get(url(ports)).call().is_ok()));
}

#[test]
#[ignore = "needs nats-server"]
fn commands_that_start_during_an_election_succeed() {
    let listeners = [(); 3].map(|()| [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()));
    let ports = listeners.map(|three| {
        let [clients, routes, monitoring] = three.map(|one| one.local_addr().unwrap().port());
        Ports { clients, routes, monitoring }
    });
    let studio = Studio::with_songs(1);
    let mut servers: Vec<_> = (0..3).map(|number| Some(start(&studio, &ports, number))).collect();
    let urls = ports.map(|ports| format!("nats://127.0.0.1:{}", ports.clients));
    let net = Net::with_other_broker(studio, &urls.join(","));
    wait_until_healthy(&ports);
    let mut shard = net.service("cluster shard --name a --db a --copies 3", "a.log").0;
    let _worker = net.worker("worker");
    net.run("add music").exits(0);

    // Each leader, of the servers and of every stream, is one of the three.
    for (number, server) in servers.iter_mut().enumerate() {
        net.studio.record(format!("sent-{number}.wav"), &music(10 + number as u64, 5.0));
        net.studio.record(format!("queued-{number}.wav"), &music(20 + number as u64, 5.0));
        *server = None;
        let lines = [
            "identify music".to_owned(),
            format!("add sent-{number}.wav"),
            format!("add --queue queued-{number}.wav"),
            format!("edit 1000000001 round={number}"),
            "cluster status".to_owned(),
        ];
        for child in lines.map(|line| net.command(&line).spawn().unwrap()) {
            Run::from(child.wait_with_output().unwrap()).exits(0);
        }
        *server = Some(start(&net.studio, &ports, number));
        wait_until_healthy(&ports);
    }
    let tracks = net.json(0, "list");
    assert_eq!((tracks.len(), &tracks[0]["tags"]["round"]), (7, &"2".into()));
    assert!(shard.0.try_wait().unwrap().is_none());
}
