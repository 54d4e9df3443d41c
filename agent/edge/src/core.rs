//! Asking the core.

use std::net::SocketAddrV4;
use std::sync::Arc;

use bailiff_confine::Frame;
use bailiff_console_backend::{self as backend, Call, Client, Failure};
use bailiff_messages::edge::{Answer, FromEdge, MAX_CALL_BYTES, Question};
use bailiff_supervise::{Line, Outgoing};
use futures_util::future::BoxFuture;

type Outcome<T> = Result<T, Failure>;

#[derive(Clone)]
pub struct Core(pub Arc<Line<FromEdge, Outcome<Frame<Answer>>>>);

impl Core {
    pub async fn ask(&self, question: Question, attachment: Vec<u8>) -> Outcome<Frame<Answer>> {
        let request = |id| Outgoing { attachment, ..FromEdge::Ask { id, question }.into() };
        let answered = self.0.ask(request, Some(FromEdge::Withdraw)).await;
        answered.map_err(|_| Failure::internal("the daemon is stopping"))?
    }
}

fn unexpected() -> Failure {
    Failure::internal("the daemon answered another question")
}

impl bailiff_console::Core for Core {
    fn identify(&self, address: SocketAddrV4) -> BoxFuture<'_, Outcome<Client>> {
        Box::pin(async move {
            match self.ask(Question::Identify(address), Vec::new()).await?.value {
                Answer::Client(client) => Ok(client),
                _ => Err(unexpected()),
            }
        })
    }

    fn answer(&self, call: Call) -> BoxFuture<'_, Outcome<backend::Answer>> {
        Box::pin(async move {
            let call = serde_json::to_vec(&call).map_err(Failure::internal)?;
            if call.len() > MAX_CALL_BYTES {
                let most = MAX_CALL_BYTES >> 10;
                return Err(Failure::TooLarge(format!("a request may come to {most} KiB at most")));
            }
            let Frame { value, attachment, mut descriptors } =
                self.ask(Question::Console, call).await?;
            match (value, descriptors.pop()) {
                (Answer::Attached, None) => Ok(backend::Answer::Json(attachment)),
                (Answer::Download, Some(socket)) => Ok(backend::Answer::Download(socket)),
                _ => Err(unexpected()),
            }
        })
    }
}
