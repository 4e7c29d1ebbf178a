//! earmark's HTTP API, its web page and its client. `docs/server.md` describes the routes.
//!
//! ```
//! use earmark_core::{Catalogue, Engine, Search};
//! use earmark_server::{Client, Server, Settings};
//! # let folder = tempfile::tempdir()?;
//!
//! let catalogue = Catalogue::open_or_create(folder.path(), &Engine::default())?;
//! let mut settings = Settings::default();
//! settings.address.set_port(0);
//! let server = Server::bind(Box::new(catalogue), settings)?;
//! let url = format!("http://{}", server.address());
//! std::thread::spawn(|| server.run());
//!
//! // A client is a `Search` and a `Store`, so it identifies and monitors as a catalogue does.
//! let client = Client::connect(&url, None)?;
//! assert_eq!(client.engine().name(), "constellation");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// connection -> observe -> cors -> access -> route -> limit -> upload -> worker thread -> store

mod access;
mod app;
mod body;
mod bounded;
mod concurrency;
mod cors;
mod error;
mod grant;
mod metrics;
mod observe;
mod parameters;
mod routes;
mod scope;
mod server;
mod settings;
mod spool;
mod start_error;
mod tokens;
mod upload;
mod work_queue;

#[doc(inline)]
pub use earmark_client::Client;
pub use server::Server;
pub use settings::{Limits, Settings};
pub use start_error::StartError;
