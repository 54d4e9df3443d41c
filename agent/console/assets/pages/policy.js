// The policy in force, and what it would say of a call.

import { get, post, reason } from "../api.js";
import { h } from "../dom.js";
import { counted, words } from "../format.js";
import { act } from "../overlays.js";
import { searchLink } from "../records.js";
import { state } from "../state.js";
import { block, code } from "../text.js";
import { badge, button, card, empty, facts, field, heading, notice, toneOf } from "../widgets.js";

const TOOLS = ["Bash", "Read", "Write", "Edit", "WebFetch", "Grep", "Glob"];
const EXAMPLES = [["Bash", "rm -rf /"], ["Bash", "git push --force"], ["Read", "~/.ssh/id_ed25519"], ["Write", "/etc/hosts"]];
const LAYERS = new Map([["hook", "at the hook"], ["kernel", "in the kernel"], ["both", "hook and kernel"]]);
const RULES_SHOWN = 200;
const TYPING = 200;

/** @param {unknown} value */
const criterion = (value) => [value].flat().map((one) => h("span.pattern", {}, code(typeof one === "string" ? one : JSON.stringify(one))));

/** @param {Rule} rule @param {boolean} decided */
const ruleEntry = ({ id, priority, decision, reason, restrict, match, grants, enforcedAt }, decided) =>
  h("details.rule-entry", { key: `${id} ${priority}`, class: decided && "decided" },
    h("summary", { "data-item": true },
      badge(toneOf(decision), decision),
      h("strong", {}, id),
      h("span.quiet", {}, `${restrict ? "restricts" : `priority ${priority}`} · ${LAYERS.get(enforcedAt ?? "") ?? "enforced nowhere"}`)),
    reason && h("p", {}, reason),
    facts(Object.entries({ ...match, grants }).map(([name, value]) => [name, value !== undefined && criterion(value)])),
    h("a", { href: searchLink({ rule: id }) }, "What it has decided"));

/** @param {Verdict} verdict */
function answer({ decision, enforced, rule, reason, matched, risk, risk_reasons: why, intent, considered, workspace }) {
  const others = considered.filter((step) => step.rule !== rule && step.rule !== "default");
  return h("div.verdict", { class: toneOf(decision) },
    h("p", {}, h("strong", {}, decision), !enforced && decision !== "allow" && " (only recorded)", " by ", h("span.rule", {}, rule)),
    reason && h("p", {}, reason),
    facts([
      ["Matched", matched && code(matched)],
      ["Risk", `${risk} (${why.join("; ")})`],
      ["Intent", words(intent.label)],
      ["Workspace", code(workspace)],
      ["Other rules", others.length > 0 && others.map(({ rule, decision, unmet }) => h("div", {}, `${rule} (${decision}) ${unmet ? `skipped: ${unmet} does not hold` : "also matches"}`))],
    ]));
}

/** @returns {Page} */
export function policyPage() {
  /** @type {[Policy, Sessions]} */
  let data;
  /** @type {Record<string, string>} */
  const typed = { tool: "Bash" };
  /** @type {Verdict | null} */
  let verdict = null;
  let [fault, turn] = ["", 0];

  async function judge() {
    const { tool, target, agent, session, params } = typed;
    if (!target && !params) return null;
    /** @type {Verdict} */
    const judged = await post("policy/test", { tool, target, agent, session, params: JSON.parse(params || "{}") });
    return judged;
  }

  /** Once typing pauses. Only the latest answer is shown. */
  function test() {
    const own = ++turn;
    setTimeout(async () => {
      if (own !== turn) return;
      const outcome = await judge().catch(reason);
      if (own !== turn) return;
      [verdict, fault] = typeof outcome === "string" ? [null, outcome] : [outcome, ""];
      state.redraw();
    }, TYPING);
  }

  /** @param {Session[]} live */
  function tester(live) {
    const example = (/** @type {string[]} */ [tool, target]) => {
      const onclick = () => {
        Object.assign(typed, { tool, target });
        state.redraw();
        test();
      };
      return h("button.pattern", { type: "button", onclick }, code(target));
    };
    /** @type {[string, string][]} */
    const sessions = live.map(({ id, agent }) => [id, `${agent} ${id}`]);
    return h("div.tester", {},
      h("div.fields", {},
        field("Tool", typed, "tool", { list: "tools", changed: test }),
        field("Command, path or URL", typed, "target", { changed: test }),
        field("In", typed, "session", { choices: [["", "A new session"], ...sessions], changed: test }),
        field("As agent", typed, "agent", { placeholder: "optional", changed: test }),
        field("Parameters, as JSON", typed, "params", { placeholder: "{}", changed: test })),
      h("datalist", { id: "tools" }, TOOLS.map((value) => h("option", { value }))),
      h("div.outcome", { "aria-live": "polite" }, fault ? notice("wait", fault) : verdict ? answer(verdict) : h("p.quiet", {}, "Try ", EXAMPLES.map(example))),
      h("p.quiet", {}, "This is what the hook would say. Nothing runs, and the kernel would still judge each effect."));
  }

  return {
    title: () => "Policy",
    pace: 2000,
    async load() {
      const before = data?.[0].hash;
      data = await Promise.all([get("policy"), get("sessions")]);
      if (before && before !== data[0].hash) test();
    },
    view() {
      const [{ source, preset, hash, enforce, default: otherwise, rules, text }, { live }] = data;
      const wanted = (typed.filter ?? "").toLowerCase();
      const matching = rules.filter((rule) => JSON.stringify(rule).toLowerCase().includes(wanted));
      return [
        heading("Policy", "For every session that brings none of its own.", button("Reload", { icon: "reload", right: "reload", onclick: () => act("policy/reload") })),
        !enforce && notice("wait", "This policy only records. It denies nothing."),
        h("div.strip", {}, facts([["Source", code(source)], ["Preset", preset], ["Default", badge(toneOf(otherwise), otherwise)], ["Hash", h("span", { title: hash }, code(hash.slice(0, 16)))]])),
        h("div.columns", {},
          card("Tester", null, tester(live)),
          card("Rules, in the order tried", field("Filter", typed, "filter", { type: "search", placeholder: `Filter ${counted(rules.length, "rule")}`, changed: state.redraw }),
            matching.slice(0, RULES_SHOWN).map((rule) => ruleEntry(rule, rule.id === verdict?.rule)),
            !matching.length && empty("No rule matches"),
            matching.length > RULES_SHOWN && h("footer.quiet", {}, `Filter to find the other ${matching.length - RULES_SHOWN}.`))),
        h("details.card.source", {}, h("summary", {}, "As it was written"), block(text)),
      ];
    },
  };
}
