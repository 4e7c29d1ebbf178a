//! Listening, connections, and graceful shutdown.

use std::fmt;
use std::future::pending;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use earmark_core::Store;
use earmark_stations::Service as Stations;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Semaphore, watch};

use crate::app::App;
use crate::{Settings, StartError, routes};

/// Leaves some of the usual 1,024 file descriptors for the catalogue. Further connections wait to
/// be accepted.
const MAX_CONNECTIONS: usize = 800;
const BACKLOG: u32 = 1024;
/// The size of a connection's buffer, which also limits a request's headers.
const BUFFER_BYTES: usize = 128 << 10;
/// The pause after a failure to accept, which is nearly always a lack of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How often the tokens file is read. A change is used at its second reading.
const TOKEN_FILE_INTERVAL: Duration = Duration::from_millis(400);
/// Async threads only move bytes, so one keeps up with this many workers.
const WORKERS_PER_ASYNC_THREAD: usize = 4;

/// A server that is bound to its address, and answers requests once it is [run](Self::run).
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    app: Arc<App>,
    /// Completes when the server should stop.
    stop: BoxFuture<'static, ()>,
    runtime: Runtime,
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}

impl Server {
    /// Checks the settings and binds the address. `store` is a catalogue or a cluster.
    ///
    /// # Errors
    /// [`StartError::Listen`] if the address cannot be bound. The other [`StartError`]s are for
    /// settings that are invalid or unsafe.
    pub fn bind(store: Box<dyn Store>, settings: Settings) -> Result<Self, StartError> {
        let app = Arc::new(App::new(store, &settings)?);
        Self::listening(app, &settings).map_err(|cause| StartError::Listen(settings.address, cause))
    }

    fn listening(app: Arc<App>, settings: &Settings) -> io::Result<Self> {
        let threads = settings.workers.get().div_ceil(WORKERS_PER_ASYNC_THREAD);
        let runtime = Builder::new_multi_thread().enable_all().worker_threads(threads).build()?;
        let listener = runtime.block_on(async { listen(settings.address) })?;
        let address = listener.local_addr()?;
        Ok(Self { listener, address, app, stop: pending().boxed(), runtime })
    }

    /// Where it listens, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves the stations and the log of `service` too. Only the first call has any effect.
    pub fn set_stations(&mut self, service: Arc<Stations>) {
        let _ = self.app.stations.set(service);
    }

    /// Makes Ctrl-C and SIGTERM stop [`Self::run`] gracefully instead of killing the process.
    ///
    /// # Errors
    /// [`StartError::Listen`] if the signal handlers cannot be installed.
    pub fn stop_on_signal(&mut self) -> Result<(), StartError> {
        let _entered = self.runtime.enter();
        self.stop = signal().map_err(|cause| StartError::Listen(self.address, cause))?;
        Ok(())
    }

    /// Serves until it is stopped. Requests in progress then have [`crate::Limits::timeout`] to
    /// finish.
    pub fn run(self) {
        let Self { listener, app, stop, runtime, address } = self;
        runtime.block_on(async {
            tracing::info!(%address, "listening");
            let accepting = tokio::spawn(accept(listener, Arc::clone(&app)));
            tokio::spawn(follow_token_file(Arc::clone(&app)));
            stop.await;
            tracing::info!("stopping");
            accepting.abort();
            app.stopping.send_replace(true);
            let finished = tokio::time::timeout(app.limits.timeout, app.stopping.closed()).await;
            tracing::info!(requests_finished = finished.is_ok(), "stopped");
        });
        // Any remaining work has no client, and stops at its next cancellation check.
        runtime.shutdown_timeout(Duration::from_secs(1));
    }
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this would let two servers share the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

#[cfg(unix)]
fn signal() -> io::Result<BoxFuture<'static, ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(Box::pin(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }))
}

#[cfg(windows)]
fn signal() -> io::Result<BoxFuture<'static, ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(Box::pin(async move { interrupt.recv().map(drop).await }))
}

async fn follow_token_file(app: Arc<App>) {
    while app.access.tokens.has_file() {
        tokio::time::sleep(TOKEN_FILE_INTERVAL).await;
        let app = Arc::clone(&app);
        // It fails only when the server is stopping.
        let _ = tokio::task::spawn_blocking(move || app.access.tokens.reload()).await;
    }
}

async fn accept(listener: TcpListener, app: Arc<App>) {
    let router = routes::router(&app);
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(permit) = Arc::clone(&room).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let stopping = app.stopping.subscribe();
                let connection = serve(stream, peer, router.clone(), app.limits.timeout, stopping);
                tokio::spawn(connection.map(|()| drop(permit)));
            }
            Err(cause) => {
                tracing::warn!(%cause, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

async fn serve(
    stream: TcpStream,
    peer: SocketAddr,
    router: Router,
    timeout: Duration,
    mut stopping: watch::Receiver<bool>,
) {
    // If this fails, responses are only slower.
    let _ = stream.set_nodelay(true);
    let router = TowerToHyperService::new(router);
    let service = service_fn(|mut request| {
        request.extensions_mut().insert(peer);
        router.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(timeout).max_buf_size(BUFFER_BYTES);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), service).with_upgrades());
    // Connection errors come from the client: it disconnected, was idle, or did not send HTTP.
    tokio::select! {
        _ = connection.as_mut() => return,
        () = stopping.wait_for(|&stopping| stopping).map(drop) => {}
    }
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}
