//! How the command reaches servers and streams: proxies, and certificate authorities.

use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use crate::kit::host::Host;
use crate::kit::http::{FakeServer, HttpMessage};
use crate::kit::studio::{Run, Studio, song};
use crate::kit::wait::wait_until;

const VARIABLES: [&str; 6] =
    ["http_proxy", "https_proxy", "all_proxy", "no_proxy", "ssl_cert_file", "ssl_cert_dir"];

fn run(studio: &Studio, environment: &[(&str, &str)], line: &str) -> Run {
    let mut command = studio.command(&line.split(' ').collect::<Vec<_>>());
    for name in VARIABLES {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    Run::of(command.envs(environment.iter().copied()))
}

#[test]
fn plain_http_is_forwarded_with_whole_urls_and_the_proxy_s_password() {
    let studio = Studio::with_songs(2);
    let host = Host::start(&studio, &["--allow-host", "music.test"]);
    let address = host.address().to_owned();
    let proxy = FakeServer::start(move |exchange| {
        let mut server = TcpStream::connect(&address).unwrap();
        let head = exchange.request.head.replacen("http://music.test:81", "", 1);
        server.write_all(&[head.as_bytes(), &exchange.request.body].concat()).unwrap();
        let response = HttpMessage::read(&mut BufReader::new(server)).unwrap();
        exchange.send(&[response.head.as_bytes(), &response.body].concat());
    });
    let url = format!("http://ann:s%40cret@{}", proxy.address);
    let through = |line| run(&studio, &[("http_proxy", &url)], line).exits(0);
    through("add music --server music.test:81").prints("2 tracks added");
    through("identify music/2.wav --server music.test:81").prints("2.wav");
    let heads = proxy.take_heads();
    assert!(heads.len() >= 5, "{heads:?}");
    for head in heads {
        assert!(head.split(' ').nth(1).unwrap().starts_with("http://music.test:81/v1/"), "{head}");
        assert!(head.contains("\r\nProxy-Authorization: Basic YW5uOnNAY3JldA==\r\n"), "{head}");
    }

    let direct = format!("info --server {}", host.url);
    run(&studio, &[("HTTPS_PROXY", &url), ("HTTP_PROXY", &url)], &direct).exits(0);
    run(&studio, &[("http_proxy", &url), ("NO_PROXY", "127.0.0.0/8")], &direct).exits(0);
    assert_eq!(proxy.take_heads(), [""; 0]);
}

#[test]
fn each_step_of_a_redirect_gets_the_proxy_of_its_own_scheme() {
    let studio = Studio::with_catalogue(1);
    let plain = FakeServer::start(|exchange| match exchange.request.path() {
        "http://radio.test/plain" => {
            exchange.reply("302 Found\r\nlocation: http://cdn.test/a", b"")
        }
        "http://cdn.test/a" => exchange.reply("200 OK", song(1).wav_bytes()),
        _ => exchange.reply("302 Found\r\nlocation: https://cdn.test/b", b""),
    });
    let secure = FakeServer::start(|exchange| exchange.reply("403 Forbidden", b""));
    let environment = [("http_proxy", &*plain.address), ("https_proxy", &secure.address)];
    run(&studio, &environment, "monitor http://radio.test/plain").exits(0).prints("1.wav");
    let refused = run(&studio, &environment, "monitor http://radio.test/secure").exits(2);
    refused.complains(&format!("through the proxy {}", secure.address));
    assert!(secure.take_heads()[0].starts_with("CONNECT cdn.test:443 "));
}

#[test]
#[ignore = "needs openssl"]
fn only_the_system_s_certificate_authorities_are_trusted_directly_and_through_a_tunnel() {
    let studio = Studio::with_catalogue(1);
    let openssl = |line: &str| {
        let mut command = Command::new("openssl");
        command.args(line.split(' ')).current_dir(studio.path(""));
        command
    };
    let new_key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, more) in [("ca", "-batch"), ("other", "-batch"), ("site", signed)] {
        let line = format!("{new_key} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}");
        Run::of(&mut openssl(&line)).exits(0);
    }
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let mut site =
        openssl(&format!("s_server -quiet -HTTP -cert site.pem -key site.key -accept {address}"));
    let process = site.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let site = Host { process, url: format!("https://{address}") };
    wait_until(|| TcpStream::connect(address).is_ok());
    let info = Host::start(&studio, &[]).get("/v1/info").text.into_bytes();
    for (path, body) in [("v1/info", info), ("song.wav", song(1).wav_bytes())] {
        let head = format!("HTTP/1.0 200 OK\r\ncontent-length: {}\r\n\r\n", body.len());
        studio.write(path, [head.as_bytes(), &body].concat());
    }
    let tunnel = FakeServer::start(move |exchange| {
        let mut client = exchange.client;
        let server = TcpStream::connect(address).unwrap();
        client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| std::io::copy(&mut &server, &mut { client }));
            let _ = std::io::copy(&mut { client }, &mut &server);
            let _ = server.shutdown(std::net::Shutdown::Both);
        });
    });

    for line in [format!("info --server {}", site.url), format!("monitor {}/song.wav", site.url)] {
        run(&studio, &[], &line).exits(2).complains("certificate");
        run(&studio, &[("SSL_CERT_FILE", "other.pem")], &line).exits(2).complains("certificate");
        let trust = ("SSL_CERT_FILE", "ca.pem");
        run(&studio, &[trust], &line).exits(0);
        run(&studio, &[trust, ("https_proxy", &tunnel.address)], &line).exits(0);
        assert!(tunnel.take_heads()[0].starts_with(&format!("CONNECT {address} ")));
    }
}
