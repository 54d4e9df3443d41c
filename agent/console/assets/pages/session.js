// One session's timeline, newest first.

import { get, reason, search } from "../api.js";
import { h } from "../dom.js";
import { counted, duration, moment, number } from "../format.js";
import { icon } from "../icons.js";
import { toast } from "../overlays.js";
import { answered, changesLink, recordLine, rule, searchLink, sessionLink, subject, time, verb, verdict } from "../records.js";
import { state } from "../state.js";
import { code } from "../text.js";
import { badge, button, card, empty, facts, heading, notice, tabs } from "../widgets.js";
import { callDetail } from "./call.js";
import { condition, controls, owner } from "./controls.js";

/** @type {[string, string][]} */
const VIEWS = [["calls", "Calls"], ["problems", "Problems"], ["all", "Everything"]];
/** Each is loaded again whenever the ledger grows. */
const MAX_OPEN = 6;

/** @typedef {{rows: Row[], before: number | null}} Timeline */

/** A call's own row and its approval's last step tell of these. @param {Row} row */
const isRedundant = ({ record }) => record.kind === "approval" && record.call_id !== undefined && ["opened", "used"].includes(record.event ?? "");

/** @param {LedgerRecord} call @param {Outcome} outcome */
function callMarks(call, { effects, denials, requests, refusals, changes, result, approval }) {
  const took = result?.duration_ms === undefined ? "" : ` · ${duration(result.duration_ms)}`;
  return [
    rule(call),
    verdict(call),
    approval && answered(approval),
    denials > 0 && badge("bad", `${number(denials)} denied by the kernel`),
    refusals > 0 && badge("bad", `${number(refusals)} refused by the gateway`),
    result && verdict(result),
    changes > 0 && h("span.whose", {}, counted(changes, "change")),
    requests > 0 && h("span.whose", {}, counted(requests, "request")),
    effects > 0 && h("span.whose", {}, counted(effects, "effect") + took),
  ];
}

/** @param {Route} route @returns {Page} */
export function sessionPage({ id, query }) {
  const [path, show] = [`sessions/${encodeURIComponent(id)}`, query.get("show") ?? "calls"];
  /** @type {Session} */
  let session;
  /** @type {Timeline} */
  let timeline = { rows: [], before: null };
  /** By the number of each call's record. @type {Map<number, Call | null>} */
  const open = new Map();
  /** The call that a link asked for, until it has been found. */
  let sought = query.get("call");

  /** @param {number} seq */
  async function loadCall(seq) {
    /** @type {Call} */
    const call = await get(`calls/${seq}`);
    if (open.has(seq)) open.set(seq, call);
  }

  /** @param {Promise<void>} loading */
  const showWhenDone = (loading) => loading.then(state.redraw, (error) => toast("bad", reason(error)));

  /** @param {number} seq */
  function toggle(seq) {
    if (!open.delete(seq)) {
      open.set(seq, null);
      showWhenDone(loadCall(seq));
    }
    state.redraw();
  }

  async function loadOlder() {
    const { before } = timeline;
    /** @type {Timeline} */
    const older = await get(`${path}/timeline`, { show, before });
    if (timeline.before === before) timeline = { rows: [...timeline.rows, ...older.rows], before: older.before };
  }

  /** Older pages stay, unless so much has happened that there would be a hole before them. @param {Timeline} newest */
  function merge(newest) {
    const joint = timeline.rows.findIndex(({ record }) => record.seq === newest.before);
    timeline = joint < 0 ? newest : { rows: [...newest.rows, ...timeline.rows.slice(joint + 1)], before: timeline.before };
  }

  /** @param {string} call */
  async function seek(call) {
    /** @type {{records: LedgerRecord[]}} */
    const { records } = await get("records", { session: id, call, kind: "call", limit: 1 });
    for (const { seq } of records) {
      open.set(seq, null);
      setTimeout(() => document.querySelector(".call.open")?.scrollIntoView({ block: "nearest" }), 200);
    }
  }

  /** @param {Row} row */
  function line({ record, outcome }) {
    if (!outcome) return recordLine(record, record.kind === "undo" ? { href: changesLink(id, record.call_id) } : {});
    const [isOpen, detail, { denial }] = [open.has(record.seq), open.get(record.seq), outcome];
    return h("div.call", { key: record.seq, class: isOpen && "open" },
      h("button.line", { type: "button", "data-item": true, "aria-expanded": String(isOpen), onclick: () => toggle(record.seq) },
        time(record),
        h("span.verb", {}, icon("chevron"), verb(record)),
        h("span.subject", {}, subject(record), denial && !isOpen && h("span.preview", {}, verb(denial), " ", subject(denial))),
        h("span.marks", {}, record.call_agent && badge("plain", record.call_agent), callMarks(record, outcome))),
      detail && callDetail(detail));
  }

  return {
    title: () => `${session.agent ?? "Session"} ${id}`,
    async load() {
      const [own, newest] = await Promise.all([get(path), get(`${path}/timeline`, { show }), sought && seek(sought)]);
      [session, sought] = [/** @type {Session} */ (own), null];
      merge(/** @type {Timeline} */ (newest));
      await Promise.all([...open.keys()].slice(-MAX_OPEN).map(loadCall));
    },
    view() {
      const { agent, command, workspace, policy, backend, started, ended, pending, calls, denials, records = 0 } = session;
      const [shown, { rows, before }] = [new Set(timeline.rows.map(({ record }) => record.seq)), timeline];
      const elsewhere = [...open].flatMap(([seq, call]) => (call && !shown.has(seq) ? [call] : []));
      return [
        h("a.back", { href: "#/sessions" }, "Sessions"),
        heading([agent ?? "Session", " ", condition(session)], [code(id), ` · ${counted(calls, "call")} · ${counted(denials, "denial")}`],
          h("a.button", { href: changesLink(id) }, icon("changes"), "Changes"), controls(session)),
        h("div.strip", {}, facts([
          ["Command", command && code(command)],
          ["Workspace", workspace && code(workspace)],
          ["User", owner(session)],
          ["Policy", policy && code(policy)],
          ["Back end", backend],
          ["Started", started && moment(started)],
          ["Ended", ended && moment(ended)],
        ])),
        pending > 0 && notice("wait", `${counted(pending, "request")} of this session ${pending === 1 ? "is" : "are"} waiting. `, h("a", { href: "#/approvals" }, "Open the queue")),
        elsewhere.map((call) => card(`Call ${call.call.call_id}`, button("Close", { onclick: () => toggle(call.call.seq) }), h("div.call.open", {}, callDetail(call)))),
        card("Timeline", [
          h("a", { href: searchLink({ session: id }) }, `Search ${counted(records, "record")}`),
          tabs("Show", VIEWS, show, (value) => sessionLink(id) + search({ show: value })),
        ],
        rows.length ? h("div.lines", {}, rows.filter((row) => show !== "calls" || !isRedundant(row)).map(line)) : empty("Nothing to show", show === "problems" && "Nothing was denied, warned about or failed."),
        before !== null && h("footer", {}, button("Show older", { onclick: () => showWhenDone(loadOlder()) }))),
      ];
    },
  };
}
