// The first page: who is running, and what needs a look.

import { get } from "../api.js";
import { h } from "../dom.js";
import { ago, counted, duration, moment, number, sum } from "../format.js";
import { recordLine, searchLink, sessionLink } from "../records.js";
import { state } from "../state.js";
import { code } from "../text.js";
import { button, card, empty, heading, notice, table, tile } from "../widgets.js";
import { condition, controls, owner } from "./controls.js";

const ATTENTION_ROWS = 8;

/** @param {Session} session */
const name = ({ id, agent, workspace }) =>
  h("a.title", { href: sessionLink(id), "data-item": true }, h("strong", {}, agent ?? "unknown"), h("span.quiet", {}, code(id)), h("small", {}, code(workspace)));

/** @param {Session} session */
const tallies = ({ calls, denials, alerts }) => [
  number(calls),
  h("span", { class: denials ? "alarming" : "quiet" }, number(denials)),
  h("span", { class: alerts ? "alarming" : "quiet" }, number(alerts)),
];

/** @param {Session[]} sessions */
const liveTable = (sessions) =>
  table(["Agent", "State", "User", "Started", "Processes#", "Calls#", "Denials#", "Alerts#", ""], sessions.map((session) => ({
    key: session.id,
    cells: [name(session), condition(session), owner(session), session.started && ago(session.started), session.processes, ...tallies(session), controls(session)],
  })));

/** @param {Session[]} sessions */
const endedTable = (sessions) =>
  table(["Agent", "Outcome", "Ended", "Lasted#", "Calls#", "Denials#", "Alerts#"], sessions.map((session) => {
    const { id, started, ended } = session;
    const lasted = started && ended && duration(Date.parse(ended) - Date.parse(started));
    return { key: id, cells: [name(session), condition(session), ended && moment(ended), lasted, ...tallies(session)] };
  }));

/** @returns {Page} */
export function sessionsPage() {
  /** @type {[Sessions, Status, {records: LedgerRecord[]}]} */
  let data;
  /** Where each later page of ended sessions began. @type {number[]} */
  const pages = [];

  /** @param {LedgerRecord} record */
  function attentionLine(record) {
    const { session, call_id: call } = record;
    if (!session || session === "host") return recordLine(record);
    const whose = [...data[0].live, ...data[0].ended].find(({ id }) => id === session)?.agent ?? session;
    return recordLine(record, { href: sessionLink(session, call), whose });
  }

  /** @param {() => void} change */
  const turn = (change) => () => {
    change();
    state.reload();
  };

  return {
    title: () => "Sessions",
    async load() {
      data = await Promise.all([get("sessions", { before: pages.at(-1) }), get("status"), get("attention").catch(() => ({ records: [] }))]);
    },
    view() {
      const [{ live, ended, before, trouble }, { warnings, backend, enforcing, policy, ledger }, { records }] = data;
      const [pending, denials] = [state.pulse?.pending ?? 0, sum(live.map((session) => session.denials))];
      const isPaged = before !== null || pages.length > 0;
      const frozen = live.filter((session) => session.state === "frozen").length;
      const mode = !enforcing ? "Not enforcing" : !ledger.writable ? "Not recording" : policy.enforce ? "Enforcing" : "Only recording";
      return [
        heading("Sessions", "The agents that this host governs."),
        trouble && notice("bad", `${trouble}. `, h("a", { href: "#/ledger" }, "Verify it")),
        warnings.length > 0 && notice("wait", warnings.slice(0, 3).map((text) => h("p", {}, text)),
          warnings.length > 3 && h("a", { href: "#/ledger" }, `All ${warnings.length} warnings`)),
        h("div.tiles", {},
          tile("Live sessions", live.length, frozen ? `${frozen} frozen` : counted(sum(live.map((session) => session.processes ?? 0)), "process")),
          tile("Waiting for you", pending, pending ? "Open the queue" : "No requests", { href: "#/approvals", tone: pending > 0 && "wait" }),
          tile("Denials", number(denials), "in live sessions", { href: searchLink({ decision: "deny" }), tone: denials > 0 && "bad" }),
          tile("Policy", mode, `on ${backend}`, { href: "#/policy", tone: mode === "Enforcing" ? "good" : "wait" })),
        card("Live", null, live.length ? liveTable(live) : empty("No agent is running", "Start one with ", h("code", {}, "bailiff run -- claude"), ".")),
        !trouble && card("Latest denials and alerts", h("a", { href: searchLink({ decision: "deny" }) }, "All denials"),
          records.length ? h("div.lines", {}, records.slice(0, ATTENTION_ROWS).map(attentionLine)) : empty("Nothing has been denied")),
        (ended.length > 0 || isPaged) && card("Ended", isPaged && [
          button("Newer", { disabled: !pages.length, onclick: turn(() => pages.pop()) }),
          button("Older", { disabled: before === null, onclick: turn(() => before === null || pages.push(before)) }),
        ], endedTable(ended)),
      ];
    },
  };
}
