//! Spending a token.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bailiff_ledger::{NoteSigner, Reader};
use bailiff_membership::host::{self as member, Carrier, Inbox, MEMBER_FILE, Member, Messenger};
use tokio::time::{Instant, timeout_at};

use super::{Nats, Prover};
use crate::wire::{Application, Appointment, Invitation, Papers, Signed, Tells, Vouched};
use crate::{Access, Error, Name, Result, Token, stored};
use bailiff_membership::require;

const ASK_EVERY: Duration = Duration::from_secs(2);
/// How long another collector has to admit a host that one has refused.
const SECOND_OPINION: Duration = Duration::from_millis(500);

/// The outcome of [`enrol`].
#[derive(Debug)]
pub struct Enrolled {
    /// The host's name.
    pub name: Name,
    /// The collector that was first to admit it.
    pub collector: Name,
}

/// Enrols the ledger in `state`, which must exist, and waits up to `patience` for a collector. It
/// can be repeated with the same token, and changes nothing of an earlier membership unless it succeeds.
pub async fn enrol(
    state: &Path,
    token: &Token,
    prover: Arc<dyn Prover>,
    patience: Duration,
) -> Result<Enrolled> {
    let operator = token.access.operator.parse()?;
    require(
        Appointment::peek(&token.grant).is_err(),
        "this token is for `bailiff collector`, not for a host",
    )?;
    let name = Invitation::open(&token.grant, &operator)?.name;
    let application = Application {
        link_key: String::new(),
        ledger_key: Reader::open(state)?
            .host_keys()?
            .first()
            .map(ToString::to_string)
            .unwrap_or_default(),
        tpm: prover.identity().map_err(Error::Invalid)?.tpm.map(|binding| binding.id()),
    };
    let is_the_same = |member: &Member| {
        let earlier = Application::peek(&member.papers.application);
        let earlier = earlier.map(|earlier| Application { link_key: String::new(), ..earlier });
        member.papers.invitation == token.grant
            && earlier.is_ok_and(|earlier| earlier == application)
    };
    let present = Member::read(state).ok().flatten().filter(is_the_same);
    if let Some(welcome) = present.and_then(|member| member.welcome) {
        return Ok(Enrolled { name, collector: welcome.open(&operator)?.0 });
    }

    // Stored first: a collector may admit this key though its answer never arrives.
    let (home, pending) = (member::dir(state), member::dir(state).join("pending"));
    let earlier = stored::read(&pending.join(MEMBER_FILE)).ok().flatten().filter(is_the_same);
    let member = earlier.map_or_else(|| apply(&name, token, application.clone()), Ok)?;
    token.install(&pending)?;
    stored::write(&pending.join(MEMBER_FILE), &member)?;

    let nats = Nats::connect(&token.access, Access::options(&pending), &name).await?;
    let messenger = Messenger::new(nats, state, member, prover)?;
    let (collector, welcome) = be_admitted(&messenger, patience).await?;
    token.install(&home)?;
    member::forget_receipts(state)?;
    stored::write(&home.join(MEMBER_FILE), &Member { welcome: Some(welcome), ..messenger.member })?;
    stored::remove(&pending)?;
    Ok(Enrolled { name, collector })
}

fn apply(name: &Name, token: &Token, application: Application) -> Result<Member> {
    let link = NoteSigner::generate()?;
    let application = Application { link_key: link.public.to_string(), ..application };
    let application = application.sign(&stored::signer(&token.key)?)?;
    Ok(Member {
        name: name.clone(),
        access: token.access.clone().into(),
        papers: Papers { invitation: token.grant.clone(), application },
        link_key: link.private_text(),
        welcome: None,
    })
}

async fn be_admitted(messenger: &Messenger<Nats>, patience: Duration) -> Result<(Name, Vouched)> {
    let (mut deadline, mut next_ask, mut refusal) =
        (Instant::now() + patience, Instant::now(), None);
    while Instant::now() < deadline {
        if next_ask <= Instant::now() {
            messenger.join().await?;
            next_ask = Instant::now() + ASK_EVERY;
        }
        let Ok(message) = timeout_at(deadline.min(next_ask), messenger.carrier.receive()).await
        else {
            continue;
        };
        let message = message.ok_or_else(|| Error::transport("the connection was closed"))?;
        let (Inbox::Replies, reply) = message else { continue };
        match messenger.hear(&reply) {
            Some((collector, Tells::Welcome, welcome)) => return Ok((collector, welcome)),
            Some((_, Tells::Challenge { nonce, credential }, _)) => {
                messenger.answer(nonce, credential).await?;
                next_ask = Instant::now() + ASK_EVERY;
                deadline = deadline.max(next_ask);
            }
            Some((collector, Tells::Refusal(cause), _)) if refusal.is_none() => {
                refusal = Some(format!("the collector {collector} refused: {cause}"));
                deadline = Instant::now() + SECOND_OPINION;
            }
            _ => {}
        }
    }
    Err(Error::Invalid(refusal.unwrap_or_else(|| {
        format!("no collector answered in {patience:?}; is one running for this host's share? It is safe to try again")
    })))
}
