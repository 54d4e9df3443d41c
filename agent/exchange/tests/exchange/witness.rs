use std::path::PathBuf;

use rusqlite::Connection;
use sha2::{Digest, Sha256};

use super::*;

/// Five events and a work order, by the published schema, changed by `sql`.
fn database(separator: &str, sql: &str) -> (PathBuf, TempDir) {
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("witness.db");
    let db = Connection::open(&path).unwrap();
    db.execute_batch(
        "PRAGMA journal_mode = WAL;
        CREATE TABLE events (id TEXT PRIMARY KEY, seq INTEGER UNIQUE, timestamp TEXT, session_key TEXT,
            agent_id TEXT, tool_name TEXT, params_json TEXT, result_ok INTEGER, result_summary TEXT,
            duration_ms INTEGER, risk_level TEXT, risk_reasons TEXT, action TEXT, cost_usd REAL,
            prev_hash TEXT, hash TEXT);
        CREATE TABLE work_orders (id TEXT, event_id TEXT, status TEXT, tool_name TEXT, created_at TEXT);
        INSERT INTO work_orders VALUES ('wo_1', 'evt_3', 'rejected', 'exec', '2026-02-01 10:00:03')",
    )
    .unwrap();
    let mut previous = "genesis".to_owned();
    for seq in 1..=5 {
        let (id, time) = (format!("evt_{seq}"), format!("2026-02-01T10:00:0{seq}.000Z"));
        let params = format!(r#"{{"command":"make {seq}"}}"#);
        let hash =
            hex::encode(Sha256::digest([&*previous, &id, &time, "exec", &params].join(separator)));
        let action = if seq == 3 { "blocked" } else { "logged" };
        let sql = "INSERT INTO events VALUES (?, ?, ?, 's', 'main', 'exec', ?, ?, 'out', 9, 'high', '[]', ?, 0.5, ?, ?)";
        db.execute(sql, (id, seq, time, params, seq != 2, action, &previous, &hash)).unwrap();
        previous = hash;
    }
    db.execute_batch(sql).unwrap();
    (path, dir)
}

pub fn events_and_work_orders_are_read() {
    for (separator, notice, integrity) in [
        ("", r#"with """#, "chained"),
        ("|", r#"with "|""#, "chained"),
        ("<>", "only the links", "none"),
    ] {
        let (findings, records) = read(database(separator, "").1.path());
        assert!(
            findings.problems.is_empty() && findings.notices[0].contains(notice),
            "{findings:?}"
        );
        let statuses =
            records[..3].iter().map(|record| record.entry.fields["status"].as_str().unwrap());
        assert_eq!(Vec::from_iter(statuses), ["success", "error", "blocked"]);
        let (first, order) = (&records[0], &records[5].entry);
        assert_eq!(first.params, Some(json!({ "command": "make 1" })));
        assert_eq!(first.entry.fields["origin"]["integrity"], integrity);
        assert_eq!((&*order.kind, &order.fields["event"]), ("approval", &json!("rejected")));
    }
    let (path, _dir) = database("", "DROP TABLE events");
    assert!(Format::Witness.read(&path, |_| Ok(())).unwrap_err().to_string().contains("no table"));
}

pub fn damage_to_the_chain_is_named() {
    for (sql, name, seq) in [
        ("UPDATE events SET params_json = '{}' WHERE seq = 1", "edit", 1),
        ("UPDATE events SET tool_name = 'Read' WHERE seq = 5", "edit", 5),
        ("DELETE FROM events WHERE seq = 3", "deletion", 4),
        ("DELETE FROM events WHERE seq = 1", "deletion", 2),
        (
            "UPDATE events SET seq = -seq WHERE seq IN (2, 3); UPDATE events SET seq = seq + 5 WHERE seq < 0",
            "reordering",
            2,
        ),
    ] {
        assert_eq!(first_problem(&database("|", sql).0), Some((name, Some(seq))), "{sql}");
    }
}
