//! The listener, its thread and its connections.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::{Extension, Router};
use bailiff_ledger::{Reader, Surveyor};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use jiff::{SignedDuration, Timestamp};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};

use crate::allowance::Allowances;
use crate::failure::{Failure, Result};
use crate::host::Host;
use crate::peer::{self, Peer, Peers, Socket};
use crate::sign_ins::{Link, SignIns};

/// A connection that has not sent a request's head by then is closed.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HEAD_BYTES: usize = 32 << 10;
/// How long one that will be refused has for it.
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(500);

/// Where and how to serve.
#[derive(Debug)]
pub struct Options {
    /// On 127.0.0.1. Zero takes any.
    pub port: u16,
    /// The origin of a proxy in front, such as `https://bailiff.example.com`.
    pub proxy: Option<String>,
    /// How long a sign-in lasts.
    pub lifetime: Duration,
    /// The top of the cgroup v2 hierarchy.
    pub cgroups: PathBuf,
}

/// A console that is serving. Dropping it ends that, and every sign-in.
pub struct Console {
    app: Arc<App>,
    port: u16,
    _stop: oneshot::Sender<()>,
}

/// What requests share.
pub struct App {
    pub host: Box<dyn Host>,
    pub proxy: Option<String>,
    pub reader: Reader,
    pub surveyor: Arc<tokio::sync::Mutex<Surveyor>>,
    pub sign_ins: Mutex<SignIns>,
    pub allowances: Mutex<Allowances>,
    /// Reading takes turns, so that the console leaves the daemon its processors.
    pub searches: Arc<Semaphore>,
    pub exports: Arc<Semaphore>,
    peers: Peers,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Console {
    /// Listens, and serves from a new thread.
    pub fn start(options: Options, reader: Reader, host: Box<dyn Host>) -> io::Result<Self> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, options.port))?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        let lifetime = SignedDuration::try_from(options.lifetime).map_err(io::Error::other)?;
        let app = Arc::new(App {
            host,
            proxy: options.proxy,
            surveyor: Arc::new(reader.surveyor().into()),
            reader,
            sign_ins: SignIns::new(lifetime).into(),
            allowances: Mutex::default(),
            searches: Arc::new(Semaphore::new(1)),
            exports: Arc::new(Semaphore::new(2)),
            peers: Peers::new(options.cgroups),
        });
        let (shared, (stop, stopped), (ready, readiness)) =
            (Arc::clone(&app), oneshot::channel(), std::sync::mpsc::channel());
        let work = move || {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            let runtime = runtime.enable_all().max_blocking_threads(16).build()?;
            let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
            let _ = ready.send(());
            runtime.spawn(accept(listener, shared));
            let _ = runtime.block_on(stopped);
            runtime.shutdown_background();
            io::Result::Ok(())
        };
        let thread = std::thread::Builder::new().name("console".into()).spawn(work)?;
        if readiness.recv().is_err() {
            thread.join().map_err(|_| io::Error::other("its thread has died"))??;
        }
        Ok(Self { app, port, _stop: stop })
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// A link for the user whom the kernel has named.
    pub fn invite(&self, uid: u32, through_sudo: Option<String>) -> Result<Link> {
        lock(&self.app.sign_ins).invite(uid, through_sudo, Timestamp::now())
    }

    /// Ends one user's links and sign-ins, or everyone's, and gives their number.
    pub fn revoke(&self, uid: Option<u32>) -> usize {
        lock(&self.app.sign_ins).revoke(uid, Timestamp::now())
    }
}

impl App {
    pub async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let app = Arc::clone(self);
        tokio::task::spawn_blocking(move || work(&app)).await.map_err(Failure::internal)?
    }

    pub async fn vouch(self: &Arc<Self>, socket: Socket) -> Result<Peer> {
        self.blocking(move |app| app.peers.vouch(&*app.host, socket)).await
    }
}

async fn accept(listener: TcpListener, app: Arc<App>) {
    let router = crate::api::router(&app);
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of descriptors, most likely: give the open connections time to end.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let admitted = other_end(&stream).and_then(|socket| {
            lock(&app.allowances).connect((socket.uid, socket.cgroup), Instant::now())?;
            Ok(socket)
        });
        match admitted {
            Ok(socket) => drop(tokio::spawn(serve(stream, socket, router.clone(), app.clone()))),
            Err(failure) => turn_away(stream, &failure),
        }
    }
}

fn other_end(stream: &TcpStream) -> Result<Socket> {
    let found = match (stream.peer_addr(), stream.local_addr()) {
        (Ok(SocketAddr::V4(client)), Ok(SocketAddr::V4(server))) => peer::look_up(client, server),
        _ => Err(io::ErrorKind::NotConnected.into()),
    };
    found.map_err(|error| {
        Failure::Forbidden(format!(
            "the kernel does not say whose connection this is (it needs tcp_diag): {error}"
        ))
    })
}

/// Says why, at no cost but one write.
fn turn_away(stream: TcpStream, failure: &Failure) {
    use std::io::{Read, Write};
    let (status, body) = (failure.status(), serde_json::json!({ "error": failure.to_string() }));
    let head =
        format!("content-type: application/json\r\ncontent-length: {}", body.to_string().len());
    if let Ok(mut stream) = stream.into_std() {
        // Closing with unread data would reset the connection, and the answer be lost.
        let _ = stream.read(&mut [0; 8192]);
        let answer = format!("HTTP/1.1 {status}\r\nconnection: close\r\n{head}\r\n\r\n{body}");
        let _ = stream.write_all(answer.as_bytes());
    }
}

async fn serve(stream: TcpStream, socket: Socket, router: Router, app: Arc<App>) {
    // Each request is vouched for again. This only keeps strangers from holding connections open.
    let is_welcome = app.vouch(socket).await.is_ok();
    let _ = stream.set_nodelay(true);
    let service = TowerToHyperService::new(router.layer(Extension(socket)));
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(if is_welcome { HEAD_TIMEOUT } else { REFUSAL_TIMEOUT })
        .keep_alive(is_welcome)
        .max_buf_size(MAX_HEAD_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    // A client that went away or spoke no HTTP is nothing to report.
    let _ = connection.await;
    lock(&app.allowances).disconnect((socket.uid, socket.cgroup));
}
