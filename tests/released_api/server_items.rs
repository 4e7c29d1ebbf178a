use std::fmt::{Debug, Display};
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use earmark_core::{Result, Search, Store};
use earmark_server::{Client, Limits, Server, Settings, StartError};

use crate::{Plain, ThreadSafe};

implements! {
    Client: [Search, Store, ThreadSafe];
    Limits: [Clone, Debug, Default, Plain];
    Server: [Send, Unpin];
    Settings: [Clone, Default, Plain];
    StartError: [Debug, Display, ThreadSafe, std::error::Error];
}

has_fields! {
    Limits { upload_bytes: u64, duration: Duration, requests: usize, timeout: Duration };
    Settings {
        address: SocketAddr, read_token: Option<String>, write_token: Option<String>,
        allowed_hosts: Vec<String>, workers: NonZeroUsize, limits: Limits,
    };
}

has_only_fields! {
    StartError::NeedsToken { 0: SocketAddr };
    StartError::BadToken {};
    StartError::SameTokens {};
    StartError::BadHost { 0: String };
    StartError::Listen { 0: SocketAddr, 1: std::io::Error };
}

signatures! {
    fn Client::connect(url: &str, token: Option<&str>) -> Result<Client>;
    fn Server::bind(
        store: Box<dyn Store>, settings: Settings,
    ) -> std::result::Result<Server, StartError>;
    fn Server::address(this: &Server) -> SocketAddr;
    fn Server::stop_on_signal(this: &mut Server) -> std::result::Result<(), StartError>;
    fn Server::run(this: Server);
}
