//! A real Icecast on loopback, fed by ffmpeg.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use super::studio::Studio;
use super::wait::wait_until;

/// A process that ends with the test.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Sends one of the studio's files as MP3 at `/live`, in real time.
#[cfg(unix)]
pub fn broadcast(studio: &Studio, port: u16, file: &str) -> [Running; 2] {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    use std::os::unix::process::CommandExt;
    /// Icecast refuses to run as root.
    const NOBODY: u32 = 65_534;

    let settings = format!(
        "<icecast><authentication><source-password>test</source-password>\
         <admin-user>admin</admin-user><admin-password>test</admin-password></authentication>\
         <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>\
         <paths><webroot>.</webroot><adminroot>.</adminroot></paths>\
         <logging><errorlog>-</errorlog><accesslog>-</accesslog></logging></icecast>"
    );
    studio.write("icecast.xml", settings);
    std::fs::set_permissions(studio.path(""), PermissionsExt::from_mode(0o755)).unwrap();
    let start = |command: &mut Command| {
        command.current_dir(studio.path("")).stdout(Stdio::null()).stderr(Stdio::null());
        Running(command.env("no_proxy", "127.0.0.1").spawn().unwrap())
    };
    let mut icecast = Command::new("icecast2");
    if studio.path("").metadata().unwrap().uid() == 0 {
        icecast.uid(NOBODY).gid(NOBODY);
    }
    let icecast = start(icecast.args(["-c", "icecast.xml"]));
    wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_ok());
    let encoder = format!(
        "-nostdin -re -i {file} -b:a 64k -f mp3 icecast://source:test@127.0.0.1:{port}/live"
    );
    [icecast, start(Command::new("ffmpeg").args(encoder.split(' ')))]
}
