use std::process::Command;

use super::net::Net;
use crate::kit::studio::{Run, Studio};

#[test]
#[ignore = "needs nats-server and openssl"]
fn tls_with_a_client_certificate_and_a_password_or_an_nkey() {
    let studio = Studio::with_songs(1);
    let new_key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for line in [
        format!("{new_key} -subj /CN=ca -keyout ca.key -out ca.pem"),
        format!("{new_key} -subj /CN=both -keyout both.key -out both.pem {signed}"),
    ] {
        Run::of(Command::new("openssl").args(line.split(' ')).current_dir(studio.path("")))
            .exits(0);
    }
    let user = nkeys::KeyPair::new_from_raw(nkeys::KeyPairType::User, [7; 32]).unwrap();
    studio.write("user.nk", user.seed().unwrap());
    let configuration = format!(
        "tls {{ cert_file: both.pem, key_file: both.key, ca_file: ca.pem, verify: true }}\n\
         authorization {{ users = [{{ user: ann, password: 's@cret' }}, {{ nkey: {} }}] }}",
        user.public_key()
    );
    let mut net = Net::configured(studio, &configuration);
    let (port, tls) = (net.port, "--nats-ca ca.pem --nats-cert both.pem --nats-key both.key");
    let flags = |who: &str, more: &str| {
        format!("--nats tls://{who}127.0.0.1:{port} {more}")
            .split_whitespace()
            .map(Into::into)
            .collect()
    };

    net.flags = flags("ann:s%40cret@", tls);
    let _shard = net.replica("a");
    net.run("add music").exits(0);
    net.flags = flags("", &format!("{tls} --nats-creds user.nk"));
    net.run("identify music").exits(0);
    for (who, more) in [
        ("ann:wrong@", tls),
        ("", tls),
        ("ann:s%40cret@", "--nats-ca ca.pem"),
        ("ann:s%40cret@", ""),
    ] {
        net.flags = flags(who, more);
        let refused = net.run("identify music").exits(2).complains("cannot connect to NATS");
        assert!(!refused.err.contains("cret") && !refused.err.contains("wrong"), "{refused:?}");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_broker_without_jetstream_is_an_error_that_says_so() {
    let net = Net::configured(Studio::empty(), "jetstream: false");
    net.run("list").exits(2).complains("is JetStream on");
}
