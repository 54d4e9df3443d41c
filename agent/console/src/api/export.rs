//! Streams an export, so that its size is no matter.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{Sender, channel};

use super::Shared;
use super::records::Conditions;
use crate::failure::{Failure, Result};
use crate::guard::Visitor;
use crate::host::{Action, ExportFormat, Right};

/// While it waits for its reader, an export keeps the ledger's log from being emptied.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

struct Pipe(Sender<Bytes>, Handle);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self.0.send_timeout(Bytes::copy_from_slice(bytes), STALL_TIMEOUT);
        self.1.block_on(sending).map(|()| bytes.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub async fn export(
    State(app): Shared,
    visitor: Visitor,
    Query(conditions): Query<Conditions>,
) -> Result<Response> {
    let (filter, format) = (conditions.filter()?, conditions.format.unwrap_or(ExportFormat::Jsonl));
    let mut given = json!(conditions).as_object().cloned().unwrap_or_default();
    given.retain(|name, value| name != "format" && !value.is_null() && value != "");
    let is_for_bundles = |name: &String| ["session", "since", "until"].contains(&&**name);
    if format == ExportFormat::Bundle && !given.keys().all(is_for_bundles) {
        let cause =
            "a bundle holds a whole session or period: only `session`, `since` and `until` apply";
        return Err(Failure::Invalid(cause.into()));
    } else if conditions.limit.is_some() {
        return Err(Failure::Invalid("an export has every match, and takes no `limit`".into()));
    } else if !filter.words.is_empty() && !visitor.may(Right::ReadContent) {
        let cause = "an export by `words` looks into stored content, which your role may not read";
        return Err(Failure::Forbidden(cause.into()));
    }
    let turn = app.exports.clone().try_acquire_owned();
    let turn = turn.map_err(|_| Failure::Busy("two exports are running already".into()))?;
    app.act(&visitor, Action::Export(format, given.into())).await?;

    let (sender, mut chunks) = channel(4);
    let pipe = Pipe(sender, Handle::current());
    let mut writing = tokio::task::spawn_blocking(move || {
        let (mut out, _turn) = (BufWriter::with_capacity(64 << 10, pipe), turn);
        let written = app.host.export(format, &filter, &mut out);
        let written = written.and_then(|()| out.flush().map_err(Failure::internal));
        // What a failed export has left in the buffer is not sent.
        drop(out.into_parts());
        written
    });
    // A failure before the first byte gets its status. A later one breaks the connection off.
    let first = chunks.recv().await;
    let has_begun = first.is_some();
    if !has_begun {
        (&mut writing).await.map_err(Failure::internal)??;
    }
    let ending = stream::iter(has_begun.then_some(writing)).filter_map(|writing| async {
        writing.await.unwrap_or_else(|error| Err(Failure::internal(error))).err().map(Err)
    });
    let rest = stream::poll_fn(move |context| chunks.poll_recv(context));
    let (kind, extension) = match format {
        ExportFormat::Jsonl => ("application/x-ndjson", "jsonl"),
        ExportFormat::Ocsf => ("application/x-ndjson", "ocsf.jsonl"),
        ExportFormat::Csv => ("text/csv; charset=utf-8", "csv"),
        ExportFormat::Bundle => ("application/x-tar", "tar"),
    };
    let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
    let name = format!("attachment; filename=\"bailiff-{now}.{extension}\"");
    let body = Body::from_stream(stream::iter(first).chain(rest).map(Ok).chain(ending));
    Ok(([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &name)], body).into_response())
}
