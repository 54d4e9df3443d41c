//! A scripted model on loopback, in each runtime's wire format.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::harness::servers;

pub const URL: &str = "http://127.0.0.1:18080";

#[derive(Debug, Clone)]
pub struct ToolUse {
    pub id: String,
    pub name: &'static str,
    /// A string is the input of a free-form tool.
    pub input: Value,
}

pub enum Step {
    Turn(Vec<ToolUse>),
    /// What a person does before the model answers again.
    Meanwhile(Box<dyn FnOnce() + Send>),
}

/// Serves one turn to each request that offers the tool `marker`, and keeps the last such request.
pub fn serve(marker: &'static str, steps: Vec<Step>) -> Arc<Mutex<String>> {
    let (last, mut steps) = (Arc::new(Mutex::new(String::new())), steps.into_iter());
    let (kept, mut serial) = (Arc::clone(&last), 0);
    servers::http(18080, move |path, body| {
        let request: Value = serde_json::from_slice(body).unwrap_or_default();
        let is_main = !path.to_lowercase().contains("count")
            && request["tools"].to_string().contains(&format!("\"{marker}\""));
        let mut calls = Vec::new();
        while let Some(step) = is_main.then(|| steps.next()).flatten() {
            match step {
                Step::Meanwhile(act) => act(),
                Step::Turn(turn) => {
                    calls = turn;
                    break;
                }
            }
        }
        if is_main {
            *kept.lock().unwrap() = request.to_string();
        }
        serial += 1;
        let id = format!("reply_{serial}");
        let events = match path {
            _ if path.contains("/chat/completions") => chat(&id, &calls),
            _ if path.contains("/responses") => responses(&id, &calls),
            _ if path.contains("/messages") && request["stream"] == true => messages(&id, &calls),
            _ if path.contains("streamGenerateContent") => vec![gemini(&calls)],
            _ if path.contains("generateContent") => return ("application/json", gemini(&calls).to_string()),
            _ => return ("application/json", json!({ "type": "message", "content": [], "input_tokens": 1, "totalTokens": 1, "models": [] }).to_string()),
        };
        let frame = |event: &Value| match (event.as_str(), event["type"].as_str()) {
            (Some(text), _) => format!("data: {text}\n\n"),
            (_, Some(kind)) => format!("event: {kind}\ndata: {event}\n\n"),
            _ => format!("data: {event}\n\n"),
        };
        ("text/event-stream", events.iter().map(frame).collect())
    });
    last
}

fn chat(id: &str, calls: &[ToolUse]) -> Vec<Value> {
    let call = |(index, call): (usize, &ToolUse)| json!({ "index": index, "id": call.id, "type": "function", "function": { "name": call.name, "arguments": call.input.to_string() } });
    let (delta, finish) = match calls {
        [] => (json!({ "role": "assistant", "content": "Finished." }), "stop"),
        _ => (
            json!({ "role": "assistant", "tool_calls": calls.iter().enumerate().map(call).collect::<Value>() }),
            "tool_calls",
        ),
    };
    let chunk = |choice| json!({ "id": id, "object": "chat.completion.chunk", "created": 1, "model": "mock-model", "choices": [choice] });
    let mut end = chunk(json!({ "index": 0, "delta": {}, "finish_reason": finish }));
    end["usage"] = json!({ "prompt_tokens": 1, "completion_tokens": 1, "total_tokens": 2 });
    vec![chunk(json!({ "index": 0, "delta": delta })), end, json!("[DONE]")]
}

fn responses(id: &str, calls: &[ToolUse]) -> Vec<Value> {
    let call = |call: &ToolUse| match &call.input {
        Value::String(input) => {
            json!({ "type": "custom_tool_call", "call_id": call.id, "name": call.name, "input": input })
        }
        input => {
            json!({ "type": "function_call", "call_id": call.id, "name": call.name, "arguments": input.to_string() })
        }
    };
    let closing = calls.is_empty().then(|| json!({ "type": "message", "role": "assistant", "id": id, "content": [{ "type": "output_text", "text": "Finished." }] }));
    let done = |(index, item)| json!({ "type": "response.output_item.done", "output_index": index, "item": item });
    let usage = json!({ "input_tokens": 1, "output_tokens": 1, "total_tokens": 2 });
    [json!({ "type": "response.created", "response": { "id": id } })]
        .into_iter()
        .chain(calls.iter().map(call).chain(closing).enumerate().map(done))
        .chain([json!({ "type": "response.completed", "response": { "id": id, "usage": usage } })])
        .collect()
}

fn messages(id: &str, calls: &[ToolUse]) -> Vec<Value> {
    let usage = json!({ "input_tokens": 1, "output_tokens": 1 });
    let message = json!({ "id": id, "type": "message", "role": "assistant", "model": "mock-model", "content": [], "usage": usage });
    let call = |call: &ToolUse| {
        (
            json!({ "type": "tool_use", "id": call.id, "name": call.name, "input": {} }),
            json!({ "type": "input_json_delta", "partial_json": call.input.to_string() }),
        )
    };
    let closing = calls.is_empty().then(|| {
        (
            json!({ "type": "text", "text": "" }),
            json!({ "type": "text_delta", "text": "Finished." }),
        )
    });
    let mut events = vec![json!({ "type": "message_start", "message": message })];
    for (index, (block, delta)) in calls.iter().map(call).chain(closing).enumerate() {
        events
            .push(json!({ "type": "content_block_start", "index": index, "content_block": block }));
        events.push(json!({ "type": "content_block_delta", "index": index, "delta": delta }));
        events.push(json!({ "type": "content_block_stop", "index": index }));
    }
    let stop_reason = if calls.is_empty() { "end_turn" } else { "tool_use" };
    events.push(
        json!({ "type": "message_delta", "delta": { "stop_reason": stop_reason }, "usage": usage }),
    );
    events.push(json!({ "type": "message_stop" }));
    events
}

fn gemini(calls: &[ToolUse]) -> Value {
    let call = |call: &ToolUse| json!({ "functionCall": { "id": call.id, "name": call.name, "args": call.input } });
    let parts: Value = calls
        .iter()
        .map(call)
        .chain(calls.is_empty().then(|| json!({ "text": "Finished." })))
        .collect();
    json!({
        "candidates": [{ "index": 0, "content": { "role": "model", "parts": parts }, "finishReason": "STOP" }],
        "usageMetadata": { "promptTokenCount": 1, "candidatesTokenCount": 1, "totalTokenCount": 2 },
    })
}
