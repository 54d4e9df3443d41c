//! The `approvals` section.

use std::time::Duration;

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

const MAX_TTL: Duration = Duration::from_secs(30 * 24 * 3600);

#[derive(Debug, Clone)]
pub struct Approvals {
    /// How long a request waits for a decision, and an approval for its retry.
    pub ttl: Duration,
    /// Who may use the chat commands, each as `CHANNEL:SENDER`.
    pub chat_owners: Vec<String>,
}

impl Default for Approvals {
    fn default() -> Self {
        Self { ttl: Duration::from_secs(30 * 60), chat_owners: Vec::new() }
    }
}

impl Approvals {
    pub fn parse(node: &Node) -> Result<Self, Error> {
        let fields = node.fields("`approvals`", &["ttl", "chatOwners"])?;
        let mut approvals = Self::default();
        if let Some(ttl) = fields.get("ttl") {
            approvals.ttl = super::duration(ttl)?;
            if approvals.ttl > MAX_TTL {
                return Err(ttl.error("`ttl` may be 30 days at most"));
            }
        }
        for owner in fields.get("chatOwners").map_or(&[][..], Node::items) {
            match owner.text()?.trim().split_once(':') {
                Some((channel, sender)) if !channel.is_empty() && !sender.is_empty() => {
                    approvals.chat_owners.push(format!("{}:{sender}", channel.to_lowercase()));
                }
                _ => {
                    return Err(
                        owner.error("write an owner as CHANNEL:SENDER, like slack:U024BE7LH")
                    );
                }
            }
        }
        Ok(approvals)
    }
}
