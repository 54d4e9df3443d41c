//! `allow`.

use std::io::{IsTerminal, Write};

use anyhow::{Result, ensure};
use bailiff_policy::{Access, Opening};
use jiff::{SignedDuration, Timestamp};
use nix::unistd::{User, geteuid};
use serde_json::json;

use crate::cli::Allow;
use crate::client;
use bailiff_allowances::Allowed;
use bailiff_messages::{AllowOrder, Offered, Order, Reply};
use bailiff_paths::Paths;
use bailiff_terminal::{beyond_doubt, print, say, table};

pub fn allow(options: &Allow) -> Result<u8> {
    let paths = Paths::from_environment();
    let Some(id) = options.id.clone() else { return list(&paths, options.json) };
    // The run that was denied may be over, and its daemon with it.
    let connect = || client::connect_or_start(&paths, None);
    let _held_open = connect()?;
    if options.remove {
        return client::order(&Order::Allow(AllowOrder::Remove { id }));
    }
    let Reply::Offered(offered) = client::ask_admin(&Order::Allow(AllowOrder::Show { id }))? else {
        return Err(client::unexpected());
    };
    show(&offered, options)?;
    ensure!(options.yes || !std::io::stdin().is_terminal() || agrees()?, "nothing was allowed");
    let (offer, by) = (offered.offer, super::approvals::person());
    let Allow { lasts, everywhere, .. } = *options;
    client::order(&Order::Allow(AllowOrder::Add { offer, lasts, everywhere, by }))
}

fn show(Offered { offer, rule, reason }: &Offered, options: &Allow) -> Result<()> {
    let mut rows = Vec::new();
    let mut add = |name: &str, text: String| {
        let exactly = beyond_doubt(&text).map(|exactly| vec!["  in ASCII".to_owned(), exactly]);
        rows.extend([vec![name.to_owned(), text]].into_iter().chain(exactly));
    };
    offer.opens.iter().for_each(|opening| add("opens", describe(opening)));
    add("for", user_name(offer.uid));
    add("in", if options.everywhere { "every workspace".into() } else { offer.workspace.clone() });
    let lasts = options.lasts.and_then(|lasts| SignedDuration::try_from(lasts).ok());
    add("lasting", lasts.map_or("until it is removed".into(), |lasts| format!("{lasts:#}")));
    rows.push(vec!["despite".to_owned(), format!("{rule}: {reason}")]);
    Ok(table(&rows)?)
}

fn describe(opening: &Opening) -> String {
    let target = opening.target();
    let what = match opening.access() {
        Access::Read => "read",
        Access::Write => "create and write",
        Access::Delete => "delete or move",
        Access::Exec if target.starts_with('/') => "run, with any arguments,",
        Access::Exec => "run, with any arguments, the system's",
        Access::Connect if !target.contains(':') => "connect to any port of",
        Access::Connect | Access::Socket => "connect to",
        Access::Command => "the command",
        Access::Tool => "the tool",
    };
    format!("{what} {target}")
}

fn agrees() -> Result<bool> {
    write!(std::io::stderr(), "Allow this? [y/N] ")?;
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    Ok(["y", "yes"].contains(&&*answer.trim().to_lowercase()))
}

fn user_name(uid: u32) -> String {
    User::from_uid(uid.into()).ok().flatten().map_or(format!("uid {uid}"), |user| user.name)
}

/// Root needs no daemon for it. Anyone else hears from the daemon what they may see.
pub(super) fn live(paths: &Paths) -> Result<Vec<Allowed>> {
    if geteuid().is_root() {
        let all = bailiff_store::allowances::read(&paths.state)?.into_iter();
        return Ok(all.filter(|allowed| allowed.is_live(Timestamp::now())).collect());
    }
    match client::ask_admin(&Order::Allow(AllowOrder::List))? {
        Reply::Allowances(all) => Ok(all),
        _ => Err(client::unexpected()),
    }
}

fn list(paths: &Paths, json: bool) -> Result<u8> {
    let all = live(paths)?;
    if json {
        print(json!(all))?;
    } else if all.is_empty() {
        say("There is no allowance.")?;
    } else {
        let head = ["ID", "USER", "WORKSPACE", "EXPIRES", "BY", "OPENS"].map(String::from).into();
        let rows = all.iter().map(|Allowed { id, offer, everywhere, by, expires, .. }| {
            vec![
                id.clone(),
                user_name(offer.uid),
                if *everywhere { "everywhere".to_owned() } else { offer.workspace.clone() },
                expires.map_or("never".to_owned(), |expires| format!("{expires:.0}")),
                by.clone(),
                offer.opens.iter().map(Opening::to_string).collect::<Vec<_>>().join("; "),
            ]
        });
        table(&[head].into_iter().chain(rows).collect::<Vec<_>>())?;
    }
    Ok(0)
}
