//! A record as an event of the Open Cybersecurity Schema Framework.

use std::net::SocketAddr;

use bailiff_ledger::{Error, Facets, Record};
use serde_json::{Value, json};

use crate::{present, text};

/// The version of the schema that events follow.
pub const VERSION: &str = "1.6.0";

const OTHER: u32 = 99;

/// A class's number and name.
type Class = (u32, &'static str);
const BASE: Class = (0, "Base Event");
const FILE: Class = (1001, "File System Activity");
const PROCESS: Class = (1007, "Process Activity");
const FINDING: Class = (2004, "Detection Finding");
const NETWORK: Class = (4001, "Network Activity");
const API: Class = (6003, "API Activity");

/// The event for `record`. `host` names the ledger, and `message` is for people to read.
pub fn event(record: &Record, host: &str, message: &str) -> Result<Value, Error> {
    let (json, facets) = (record.json()?, record.facets()?);
    let uid = format!("{host}/{}", record.seq);
    let (class, (activity, activity_name), own) = classify(&json, host, &uid);
    let time = text(&json, "time").parse::<jiff::Timestamp>().unwrap_or_default();
    let (action, disposition, severity) = verdict(&json);
    let risk = ["low", "medium", "high", "critical"].iter().position(|risk| json["risk"] == *risk);
    let mut event = json!({
        "category_uid": class.0 / 1000, "class_uid": class.0, "class_name": class.1,
        "activity_id": activity, "activity_name": activity_name,
        "type_uid": class.0 * 100 + activity,
        "time": time.as_millisecond(), "severity_id": severity, "message": message,
        "metadata": {
            "version": VERSION, "profiles": ["host", "security_control"],
            "product": { "name": "bailiff", "version": env!("CARGO_PKG_VERSION") },
            "uid": uid, "correlation_uid": json["call_id"].as_str(),
            // The schema's integers have 32 bits.
            "sequence": i32::try_from(record.seq).ok(),
            "log_name": text(&json, "kind"), "log_provider": json["origin"]["format"].as_str(),
            "original_time": text(&json, "time"),
        },
        "device": { "type_id": 0, "uid": host },
        "actor": actor(&json, &facets),
        "action_id": action, "disposition_id": disposition,
        "policy": json["rule"].as_str().map(|rule| json!({ "name": rule, "uid": facets.policy })),
        "status_id": facets.status.as_deref().map(|status| if status == "success" { 1 } else { 2 }),
        "status_code": facets.status, "status_detail": json["reason"].as_str(),
        "risk_level_id": risk.map(|level| level + 1),
        "count": json["count"].as_u64(),
        "duration": json["duration_ms"].as_f64().map(|milliseconds| milliseconds.round() as i64),
        "raw_data": record.leaf,
    });
    own.as_object().into_iter().flatten().for_each(|(name, value)| event[name] = value.clone());
    Ok(present(event))
}

/// The class, the activity, and the attributes that only that class has.
fn classify<'a>(json: &'a Value, host: &str, uid: &str) -> (Class, (u32, &'a str), Value) {
    let (kind, op, target) = (text(json, "kind"), text(json, "op"), text(json, "target"));
    match kind {
        "file" => {
            let activity = match op {
                "create" | "link" => (1, "Create"),
                "read" => (2, "Read"),
                "write" => (3, "Update"),
                "delete" => (4, "Delete"),
                "rename" => (5, "Rename"),
                other => (OTHER, other),
            };
            let is_directory = json["directory"] == true;
            let result = json["destination"].as_str().map(|path| file(path, is_directory));
            (FILE, activity, json!({ "file": file(target, is_directory), "file_result": result }))
        }
        "exec" => {
            let process = json!({
                "pid": json["pid"].as_u64(), "uid": json["image"].as_u64().map_or(uid.to_owned(), |image| image.to_string()),
                "name": base_name(target), "file": file(target, false),
                "cmd_line": json["command"].as_str(),
            });
            (PROCESS, (1, "Launch"), json!({ "process": process }))
        }
        "connect" => {
            let endpoint = match target.parse::<SocketAddr>() {
                Ok(to) => {
                    json!({ "ip": to.ip(), "port": to.port(), "hostname": json["host"].as_str() })
                }
                Err(_) if op == "resolve" => json!({ "hostname": target }),
                Err(_) => json!({ "name": target }),
            };
            (NETWORK, (1, "Open"), json!({ "dst_endpoint": endpoint }))
        }
        "call" | "result" => {
            let request = json["call_id"].as_str().map(|id| json!({ "uid": id }));
            let own = json!({
                "api": { "operation": json["tool"].as_str().unwrap_or(kind), "request": request },
                "src_endpoint": { "uid": host },
                "resources": json["target"].as_str().map(|target| [json!({ "name": target })]),
            });
            (API, (OTHER, if kind == "call" { "Tool Call" } else { "Tool Result" }), own)
        }
        "alert" | "guard" | "gap" => {
            let title = ["alert", "cause", "rule"].iter().find_map(|name| json[name].as_str());
            let own = json!({
                "finding_info": { "uid": uid, "title": title.unwrap_or(kind), "types": [kind] },
                "is_alert": true,
                // Here it is the state of the finding: new.
                "status_id": 1,
            });
            (FINDING, (1, "Create"), own)
        }
        _ => (BASE, (OTHER, kind), json!({})),
    }
}

/// The action, the disposition and the severity.
fn verdict(json: &Value) -> (Option<u32>, Option<u32>, u32) {
    let (allowed, denied, observed) = (Some(1), Some(2), Some(3));
    let (let_through, blocked, approved, detected, alerted, challenged) = (1, 2, 8, 15, 19, 23);
    let (informational, low, medium) = (1, 2, 3);
    match text(json, "decision") {
        "allow" => (allowed, Some(let_through), informational),
        "warn" => (allowed, Some(alerted), low),
        "ask" if json["approved"] == true => (allowed, Some(approved), low),
        "deny" | "ask" if json["enforced"] == false => (observed, Some(detected), low),
        "ask" => (denied, Some(challenged), low),
        "deny" => (denied, Some(blocked), medium),
        _ if ["alert", "gap"].contains(&text(json, "kind")) => (None, None, medium),
        _ => (None, None, informational),
    }
}

fn actor(json: &Value, facets: &Facets) -> Value {
    let user = json["uid"].as_u64().or(json["r6"]["role"]["uid"].as_u64());
    let session = json["session"].as_str();
    let is_unknown = user.is_none() && session.is_none() && facets.agent.is_none();
    json!({
        "app_name": facets.agent.as_deref().or(is_unknown.then_some("bailiff")),
        "session": session.map(|id| json!({ "uid": id })),
        "user": user.map(|uid| json!({ "uid": uid.to_string() })),
        "process": json["pid"].as_u64().map(|pid| json!({ "pid": pid })),
    })
}

fn base_name(path: &str) -> &str {
    path.rsplit('/').find(|name| !name.is_empty()).unwrap_or(path)
}

fn file(path: &str, is_directory: bool) -> Value {
    let (unknown, folder) = (0, 2);
    json!({ "name": base_name(path), "path": path, "type_id": if is_directory { folder } else { unknown } })
}
