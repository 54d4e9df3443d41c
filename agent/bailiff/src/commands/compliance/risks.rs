//! The OWASP Top 10 for Agentic Applications 2026, and what bailiff can do about each.

use serde::Serialize;

pub const FRAMEWORK: &str = "OWASP Top 10 for Agentic Applications 2026";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Risk {
    Goals,
    Tools,
    Privilege,
    SupplyChain,
    Code,
    Memory,
    Messages,
    Cascades,
    Humans,
    Rogues,
}

#[derive(Debug, Serialize)]
pub struct About {
    #[serde(skip)]
    pub risk: Risk,
    pub id: &'static str,
    pub name: &'static str,
    /// The sorts of rule that count against it.
    pub addressed_by: &'static str,
    /// What stays open even then.
    pub remains: &'static str,
}

pub const RISKS: [About; 10] = [
    About {
        risk: Risk::Goals,
        id: "ASI01",
        name: "Agent Goal Hijack",
        addressed_by: "Rules on `intents`.",
        remains: "bailiff reads no prompt and detects no injection. It sees only the calls that follow, and its classifier misses some.",
    },
    About {
        risk: Risk::Tools,
        id: "ASI02",
        name: "Tool Misuse and Exploitation",
        addressed_by: "Rules on tools, their parameters and the files that they change; schemas; gates; denial by default.",
        remains: "Harm that is done with what the policy allows.",
    },
    About {
        risk: Risk::Privilege,
        id: "ASI03",
        name: "Identity and Privilege Abuse",
        addressed_by: "Rules on secret, system and start-up files and on sockets, the `scanner`, and `roles`.",
        remains: "Secrets in the environment or under unknown names, and the reach of the credentials that an agent is given.",
    },
    About {
        risk: Risk::SupplyChain,
        id: "ASI04",
        name: "Agentic Supply Chain Vulnerabilities",
        addressed_by: "Closing the network to all but named hosts.",
        remains: "Packages, models and MCP servers are not inspected, and an allowed host can serve a bad one.",
    },
    About {
        risk: Risk::Code,
        id: "ASI05",
        name: "Unexpected Code Execution (RCE)",
        addressed_by: "Rules on which programs and commands start.",
        remains: "An allowed interpreter runs any code, under the session's other rules.",
    },
    About {
        risk: Risk::Memory,
        id: "ASI06",
        name: "Memory & Context Poisoning",
        addressed_by: "Rules on writing memory files.",
        remains: "What enters the context through results, and memory that is not kept in such files.",
    },
    About {
        risk: Risk::Messages,
        id: "ASI07",
        name: "Insecure Inter-Agent Communication",
        addressed_by: "Nothing in bailiff.",
        remains: "Messages between agents are neither authenticated nor encrypted by bailiff.",
    },
    About {
        risk: Risk::Cascades,
        id: "ASI08",
        name: "Cascading Failures",
        addressed_by: "Rate limits, `budget`, `circuitBreaker` and `resource_limits`.",
        remains: "A wrong result that is passed on as a success.",
    },
    About {
        risk: Risk::Humans,
        id: "ASI09",
        name: "Human-Agent Trust Exploitation",
        addressed_by: "Rules that `ask`: the person sees the call itself, not the agent's account of it.",
        remains: "What an agent tells people is not checked, and a person can approve a harmful call.",
    },
    About {
        risk: Risk::Rogues,
        id: "ASI10",
        name: "Rogue Agents",
        addressed_by: "`rings`, rules on `trust`, and freezing after denials. Self-protection and `sessions kill` are always there, and do not count.",
        remains: "Agents that run outside any session, and harm that stays within the policy.",
    },
];
