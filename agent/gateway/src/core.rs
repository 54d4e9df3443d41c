//! Asking the core.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use bailiff_confine::Frame;
use bailiff_credentials::Head;
use bailiff_messages::gateway::{Answer, Dialled, FromGateway, Greeting, Pass, Question, Refusal};
use bailiff_supervise::Line;
use tokio::net::TcpStream;

#[derive(Clone)]
pub struct Core(pub Arc<Line<FromGateway, Frame<Answer>>>);

/// The core's answer about a new connection.
pub struct Onward {
    pub dialled: Dialled,
    pub socket: Option<TcpStream>,
    /// Further roots for its server, as PEM.
    pub roots: Vec<u8>,
}

impl Core {
    /// If the core has gone, this process is about to end.
    pub async fn tell(&self, message: FromGateway) {
        let _ = self.0.send(message).await;
    }

    async fn ask(&self, connection: u64, question: Question) -> Result<Frame<Answer>> {
        let request = |id| FromGateway::Ask { id, connection, question }.into();
        self.0.ask(request, None).await.map_err(|_| anyhow!("the daemon has gone"))
    }

    pub async fn dial(&self, connection: u64, greeting: Greeting) -> Result<Onward> {
        let Frame { value, attachment, mut descriptors } =
            self.ask(connection, Question::Dial(greeting)).await?;
        let Answer::Dialled(dialled) = value else { bail!("the daemon refused the connection") };
        let socket = descriptors.pop().map(|socket| TcpStream::from_std(socket.into()));
        Ok(Onward { dialled, socket: socket.transpose()?, roots: attachment })
    }

    pub async fn judge(
        &self,
        (connection, request): (u64, u64),
        head: Head,
        trouble: Option<String>,
    ) -> Result<Result<Pass, Refusal>> {
        match self.ask(connection, Question::Judge { request, head, trouble }).await?.value {
            Answer::Pass(pass) => Ok(Ok(pass)),
            Answer::Refuse(refusal) => Ok(Err(refusal)),
            Answer::Dialled(_) => bail!("the daemon answered another question"),
        }
    }
}
