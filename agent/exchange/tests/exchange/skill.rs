use super::*;

pub fn logs_are_read_as_people_save_them() {
    let line = |time, result| json!({ "ts": time, "agent": "coder", "tool": "exec", "params_hash": "sha256:00", "result": result, "duration_ms": 120 });
    let again = line("2026-04-23T15:00:00Z", "success");
    let log = format!(
        "{again}\n{again}\n{}\n{}\n",
        line("2026-04-23T15:00:01.500000", "Denied: rule"),
        line("2026-04-23T15:00:02+00:00Z", "error: é")
    );
    let dir = TempDir::new().unwrap();
    let file = dir.path().join("memory/audit-log/2026-04-23.jsonl");
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    let saved = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        let (findings, records) = read(dir.path());
        assert_eq!(findings.problems, []);
        let facts = |Imported { entry, .. }| {
            (
                entry.fields["origin"]["id"].clone(),
                entry.fields["status"].clone(),
                entry.decision.unwrap(),
            )
        };
        records.into_iter().map(facts).collect::<Vec<_>>()
    };
    let clean = saved(log.as_bytes());
    assert_eq!(
        Vec::from_iter(clean.iter().map(|facts| facts.1.as_str().unwrap())),
        ["success", "success", "blocked", "error"]
    );
    assert!(clean[0].0 != clean[1].0 && clean[2].2 == "deny");
    assert_eq!(saved(log.replace("120", "\"120\"").as_bytes()), clean);
    assert_eq!(read(&file).1[0].entry.fields["duration_ms"], 120);
    let windows = format!("\u{feff}{}", log.replace('\n', " \r\n\r\n"));
    assert_eq!(saved(windows.trim_end().as_bytes()), clean);
    assert_eq!(saved(&Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes))), clean);

    fs::write(&file, format!("{log}{{\"ts\":\"2026-04")).unwrap();
    assert_eq!(first_problem(&file), Some(("unreadable", Some(5))));
    fs::write(&file, "name,age\n").unwrap();
    assert!(
        Format::Skill.read(&file, |_| Ok(())).unwrap_err().to_string().contains("`ts` and `tool`")
    );
}
