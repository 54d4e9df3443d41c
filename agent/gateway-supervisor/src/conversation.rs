//! Accepts a session's connections, hands them to its gateway, and answers that within bounds.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::convert::Infallible;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bailiff_confine::{AsyncChannel, ChannelError, Limits, Receiver};
use bailiff_credentials::{GATEWAY_RULE, Head};
use bailiff_enforce::find_socket;
use bailiff_messages::gateway::*;
use bailiff_record::Record;
use bailiff_supervise::{Line, Outgoing, keep_running};
use bailiff_terminal::{clip, inert};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinSet, spawn_blocking, yield_now};
use tokio::time::timeout;

use crate::gateway::{Gateway, ToProcess, concluded};
use crate::roots;

/// If it takes longer over a new connection, the process is killed.
const SILENCE: Duration = Duration::from_secs(5);
/// Questions that are being answered, and requests that await their server.
const MAX_UNDER_WAY: usize = 2048;
const MAX_CAUSE_CHARS: usize = 500;

/// The answer about a new connection.
#[derive(Default)]
pub struct Onward {
    pub dialled: Dialled,
    pub socket: Option<OwnedFd>,
    pub roots: String,
}

/// What only the core can say about one session's connections.
pub trait Referee: 'static {
    type Connection;

    /// Whether a session could trace or signal this process.
    fn is_within_reach(&self, pid: u32) -> bool;
    /// The connection, if the kernel has sent the socket with this cookie here.
    fn admit(&self, cookie: u64) -> Option<Self::Connection>;
    fn dial(
        &self,
        connection: &Self::Connection,
        greeting: Greeting,
    ) -> impl Future<Output = Onward>;
    /// A request that may go on comes with its record, which still lacks the outcome.
    fn judge(
        &self,
        connection: &Self::Connection,
        head: Head,
        trouble: Option<String>,
    ) -> impl Future<Output = Result<(Pass, Record), Refusal>>;
    fn record(&self, record: Record);
}

struct Supervisor<R: Referee> {
    gateway: Rc<Gateway>,
    referee: R,
    connections: RefCell<HashMap<u64, Rc<R::Connection>>>,
    last_connection: Cell<u64>,
}

/// Serves the session until the future is dropped, which kills the process and closes the ports.
pub async fn supervise<R: Referee>(
    gateway: Rc<Gateway>,
    listeners: Vec<TcpListener>,
    referee: R,
) -> Infallible {
    let supervisor = Rc::new(Supervisor {
        gateway,
        referee,
        connections: RefCell::default(),
        last_connection: Cell::new(0),
    });
    let mut accepting = JoinSet::new();
    for listener in listeners {
        accepting.spawn_local(Rc::clone(&supervisor).accept(listener));
    }
    supervisor.gateway.needed.notified().await;
    let talk = async |channel| supervisor.converse(channel).await;
    keep_running("gateway", &[], &supervisor.gateway.health, talk).await
}

/// Its words go into the ledger, and to the model.
fn safe(cause: String) -> String {
    inert(&clip(&cause, MAX_CAUSE_CHARS))
}

impl<R: Referee> Supervisor<R> {
    async fn accept(self: Rc<Self>, listener: TcpListener) {
        let mut handing = JoinSet::new();
        loop {
            // Under a flood it is always ready, and hooks would get no turn.
            yield_now().await;
            let Ok((stream, _)) = listener.accept().await else {
                // Out of descriptors, most likely: give the open connections time to end.
                tokio::time::sleep(Duration::from_millis(20)).await;
                continue;
            };
            while handing.try_join_next().is_some() {}
            if let Some(id) = self.admit(&stream) {
                handing.spawn_local(Rc::clone(&self).hand_over(id, stream));
            }
        }
    }

    fn admit(&self, stream: &TcpStream) -> Option<u64> {
        if self.connections.borrow().len() >= MAX_CONNECTIONS {
            return None;
        }
        let client = find_socket(stream.peer_addr().ok()?, stream.local_addr().ok()?).ok()?;
        let (connection, id) = (self.referee.admit(client.cookie)?, self.last_connection.get() + 1);
        self.last_connection.set(id);
        self.connections.borrow_mut().insert(id, Rc::new(connection));
        Some(id)
    }

    async fn hand_over(self: Rc<Self>, connection: u64, stream: TcpStream) {
        let handing = async {
            stream.set_nodelay(true).ok()?;
            let (descriptors, line) =
                (vec![stream.into_std().ok()?.into()], self.gateway.ready().await.ok()?);
            let request =
                |id| Outgoing { descriptors, ..ToGateway::Serve { id, connection }.into() };
            let taken = timeout(SILENCE, line.ask(request, None)).await;
            taken.inspect_err(|_| self.gateway.stuck.notify_waiters()).ok()?.ok()
        };
        if handing.await.is_none() {
            self.connections.borrow_mut().remove(&connection);
        }
    }

    /// Gives the process's fault, or `None` if it has closed the channel.
    async fn converse(self: &Rc<Self>, channel: AsyncChannel) -> Option<String> {
        let pid = self.gateway.health.borrow().pid;
        // A child inherits the daemon's protection from a tracepoint, which can be skipped.
        if pid.is_some_and(|pid| self.referee.is_within_reach(pid)) {
            return Some("was within sessions' reach".into());
        }
        let (sender, receiver) = channel.split();
        let (line, writing) = Line::open(sender);
        let fault = tokio::select! {
            _ = writing => None,
            () = self.gateway.stuck.notified() => Some(format!("did not answer for {} s", SILENCE.as_secs())),
            fault = self.listen(&line, receiver) => fault,
        };
        if self.gateway.line.send_replace(None).is_some() {
            self.connections.borrow_mut().clear();
        }
        self.abandon(None, "the gateway ended");
        fault
    }

    fn abandon(&self, connection: Option<u64>, why: &str) {
        self.gateway.abandon(connection, why).into_iter().for_each(|it| self.referee.record(it));
    }

    async fn listen(
        self: &Rc<Self>,
        line: &Arc<ToProcess>,
        mut receiver: Receiver,
    ) -> Option<String> {
        let Gateway { session, authority, pending, .. } = &*self.gateway;
        let start =
            ToGateway::Start { session: session.clone(), authority: authority.borrow().clone() };
        let attachment = spawn_blocking(roots::of_host).await.ok()?.into_bytes();
        line.send(Outgoing { attachment, ..start.into() }).await.ok()?;
        let mut answering = JoinSet::new();
        loop {
            yield_now().await;
            let message = match receiver.receive(Limits::value(MAX_FROM_GATEWAY_BYTES)).await {
                Ok(Some(frame)) => frame.value,
                Ok(None) | Err(ChannelError::CutShort | ChannelError::Socket(_)) => return None,
                Err(error) => return Some(format!("sent a bad message: {error}")),
            };
            while answering.try_join_next().is_some() {}
            match message {
                FromGateway::Ready(made) => {
                    // Only one that has yet to read a stranger's bytes has a say.
                    authority.borrow_mut().get_or_insert(made);
                    self.gateway.line.send_replace(Some(Arc::clone(line)));
                }
                FromGateway::Taken(id) => line.settle(id, ()),
                FromGateway::Closed(connection) => {
                    self.connections.borrow_mut().remove(&connection);
                    self.abandon(Some(connection), "the client went away");
                }
                FromGateway::Outcome { request, status, error } => {
                    let waiting = pending.borrow_mut().remove(&request);
                    if let Some((_, record)) = waiting {
                        self.referee.record(concluded(record, status, error.map(safe).as_deref()));
                    }
                }
                FromGateway::Ask { id, .. }
                    if answering.len() + pending.borrow().len() >= MAX_UNDER_WAY =>
                {
                    let message =
                        format!("a session may have {MAX_UNDER_WAY} requests under way at most.");
                    let answer =
                        Answer::Refuse(Refusal { status: 429, rule: GATEWAY_RULE.into(), message });
                    line.send(ToGateway::Answer { id, answer }).await.ok()?;
                }
                FromGateway::Ask { id, connection, question } => {
                    let Some(known) = self.connections.borrow().get(&connection).cloned() else {
                        // A stream of HTTP/2 can outlive its connection by a moment.
                        let message = "the connection has closed.".to_owned();
                        let answer = Answer::Refuse(Refusal {
                            status: 503,
                            rule: GATEWAY_RULE.into(),
                            message,
                        });
                        line.send(ToGateway::Answer { id, answer }).await.ok()?;
                        continue;
                    };
                    let (supervisor, line) = (Rc::clone(self), Arc::clone(line));
                    answering.spawn_local(async move {
                        line.send(supervisor.answer(id, (connection, &known), question).await).await
                    });
                }
            }
        }
    }

    async fn answer(
        &self,
        id: u64,
        (number, connection): (u64, &R::Connection),
        question: Question,
    ) -> Outgoing<ToGateway> {
        let (request, head, trouble) = match question {
            Question::Judge { request, head, trouble } => (request, head, trouble),
            Question::Dial(greeting) => {
                let Onward { dialled, socket, roots } =
                    self.referee.dial(connection, greeting).await;
                let message = ToGateway::Answer { id, answer: Answer::Dialled(dialled) };
                return Outgoing {
                    message,
                    attachment: roots.into(),
                    descriptors: Vec::from_iter(socket),
                };
            }
        };
        let answer = match self.referee.judge(connection, head, trouble.map(safe)).await {
            Err(refusal) => Answer::Refuse(refusal),
            Ok((pass, record)) => {
                let displaced = self.gateway.pending.borrow_mut().insert(request, (number, record));
                displaced.into_iter().for_each(|(_, record)| self.referee.record(record));
                if !self.connections.borrow().contains_key(&number) {
                    self.abandon(Some(number), "the client went away");
                }
                Answer::Pass(pass)
            }
        };
        ToGateway::Answer { id, answer }.into()
    }
}
