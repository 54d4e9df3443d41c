// The queue of calls that wait for a person.

import { get } from "../api.js";
import { h, valueOf } from "../dom.js";
import { ago, counted, duration, moment } from "../format.js";
import { suspicions } from "../inert.js";
import { act } from "../overlays.js";
import { sessionLink } from "../records.js";
import { may, state } from "../state.js";
import { code, listing, members, wholeCode } from "../text.js";
import { badge, button, card, empty, facts, heading, notice, table } from "../widgets.js";

/** For this long after a request has arrived or moved, a click on it may have been meant for another. */
const SETTLING = 600;
const PAST_ROWS = 30;
/** A longer request is folded, and cannot be approved until it has been opened. */
const LONG = 3000;
/** @type {Map<string, import("../widgets.js").Tone>} */
const TONES = new Map([["approved", "good"], ["used", "good"], ["rejected", "bad"]]);

/** Who stopped what is not a tool call. @param {string} rule */
const refuser = (rule) => (rule.startsWith("bailiff-credential-") ? "gateway" : "kernel");

/** All that an approval covers, whole. @param {Approval} request */
function particulars({ tool, target, params, effect, cwd, lifts, grants, rule }) {
  const parsed = params === null ? [] : members(params);
  const shownAlready = parsed?.findIndex(([, value]) => value === target);
  const parts = (parsed ?? [["parameters", params ?? ""]]).filter((_, index) => index !== shownAlready);
  const { hidden, foreign } = suspicions([tool, target, effect, cwd, parts].flat(3).join(""));
  return [
    hidden > 0 && notice("bad", `This has ${counted(hidden, "hidden or control character")}, spelt out below. They can make text look like something else.`),
    foreign > 0 && notice("wait", `This has ${counted(foreign, "character")} outside ASCII, underlined below. Some look like others.`),
    target !== null && listing(target),
    effect !== null && h("div.member", {}, h("span.label", {}, `The ${refuser(rule)} refused`), listing(effect)),
    parts.map(([name, value]) => h("div.member", {}, h("span.label", {}, name), listing(value))),
    facts([
      ["Directory", cwd && wholeCode(cwd)],
      ["Lifts", lifts.length > 1 && lifts.join(", ")],
      ["Grants", Boolean(grants) && wholeCode(JSON.stringify(grants))],
    ]),
  ];
}

/** @param {Approval} request */
const size = ({ target, params, effect, cwd }) => Math.max(target?.length ?? 0, params?.length ?? 0) + `${effect}${cwd}`.length;

/** @param {Approval[]} past */
const history = (past) =>
  table(["Request", "Outcome", "Agent", "Decided by", "Opened"], past.map(({ id, tool, target, effect, status, agent, session, call_id: call, decided_by: by, note, opened }) => ({
    key: id,
    cells: [
      h("a.title", { href: sessionLink(session, call ?? undefined), "data-item": true }, h("span.clamp", {}, tool, " ", code(target ?? effect)), note && h("small", {}, `“${note}”`)),
      badge(TONES.get(status) ?? "plain", status),
      agent,
      by,
      moment(opened),
    ],
  })));

/** @returns {Page} */
export function approvalsPage() {
  /** @type {Approvals} */
  let data = { requests: [], redacted: false };
  /** @type {Set<string>} */
  const chosen = new Set();
  /** By request; the empty name is the batch's. @type {Map<string, string>} */
  const notes = new Map();
  /** What is shown of each request that is not folded. It is described once. @type {Map<string, Child>} */
  const unfolded = new Map();
  /** Each request that has just arrived or moved, with the load that found it so. @type {Map<string, Approvals>} */
  const unsettled = new Map();
  let [isDeciding, hasLoaded] = [false, false];
  const pending = () => data.requests.filter(({ status }) => status === "pending");

  /** @param {string[]} ids @param {boolean} approve @param {string} noted */
  async function decide(ids, approve, noted) {
    isDeciding = true;
    state.redraw();
    const summary = `${approve ? "Approved" : "Rejected"} ${counted(ids.length, "request")}`;
    if (await act("approvals/decide", { ids, approve, note: notes.get(noted) }, summary)) notes.delete(noted);
    isDeciding = false;
    state.redraw();
  }

  /** @param {string[]} ids @param {string} noted */
  function decision(ids, noted) {
    const [disabled, right] = [isDeciding || ids.some((id) => unsettled.has(id)), /** @type {Right} */ ("decide")];
    const isUnread = ids.some((id) => !unfolded.has(id));
    const many = noted ? "" : ` ${ids.length}`;
    const oninput = (/** @type {Event} */ event) => notes.set(noted, valueOf(event));
    return [
      h("input.note", { "aria-label": "Note", placeholder: "Note for the agent and the ledger", maxlength: 1000, value: notes.get(noted) ?? "", oninput, disabled: !may(right), "data-key": "n" }),
      button(`Reject${many}`, { icon: "cross", class: "danger", right, disabled, "data-key": "r", onclick: () => decide(ids, false, noted) }),
      button(`Approve${many}`, { icon: "check", class: "primary", right, disabled: disabled || isUnread, title: isUnread && "Open it first", "data-key": "a", onclick: () => decide(ids, true, noted) }),
    ];
  }

  /** @param {string[]} ids @param {boolean} isChosen */
  function choose(ids, isChosen) {
    for (const id of ids) chosen[isChosen ? "add" : "delete"](id);
    state.redraw();
  }

  /** @param {Approval} request */
  function folded(request) {
    const onclick = () => {
      unfolded.set(request.id, particulars(request));
      state.redraw();
    };
    return [h("div.listing", {}, code(request.target ?? request.effect)), button(`Open all ${counted(size(request), "character")}`, { onclick })];
  }

  /** @param {Approval} request */
  function entry(request) {
    const { id, agent, call_agent: own, user, uid, session, tool, rule, reason, opened, expires } = request;
    const box = { type: "checkbox", checked: chosen.has(id), disabled: !may("decide"), "aria-label": `Select request ${id}`, "data-key": "x" };
    return h("article.request", { key: id, class: chosen.has(id) && "chosen", tabindex: -1, "data-item": true, "aria-label": `Request ${id}` },
      h("header", {},
        h("input", { ...box, onchange: () => choose([id], !chosen.has(id)) }),
        h("h2", {}, own ? `${own} of ${agent}` : agent, h("span.quiet", {}, tool ? " asks to use " : ` was stopped by the ${refuser(rule)}`), tool),
        h("span.quiet", {}, `${ago(opened)} · lapses in ${duration(Date.parse(expires) - Date.now())}`)),
      h("p.reason", {}, h("span.rule", {}, rule), " ", reason),
      unfolded.get(id) ?? folded(request),
      h("footer", {},
        h("span.quiet", {}, `${user ?? `uid ${uid}`} · `, h("a", { href: sessionLink(session) }, code(session)), " · ", code(id)),
        decision([id], id)));
  }

  /** @param {string[]} ids */
  function settle(ids) {
    const load = data;
    for (const id of ids) unsettled.set(id, load);
    if (!ids.length) return;
    setTimeout(() => {
      for (const id of ids) if (unsettled.get(id) === load) unsettled.delete(id);
      state.redraw();
    }, SETTLING);
  }

  return {
    title: () => "Approvals",
    async load() {
      const [before, wasRedacted] = [pending(), data.redacted];
      data = await get("approvals");
      const now = pending().map(({ id }) => id);
      for (const id of chosen) if (!now.includes(id)) chosen.delete(id);
      for (const id of unfolded.keys()) if (!now.includes(id) || wasRedacted !== data.redacted) unfolded.delete(id);
      for (const request of pending()) if (size(request) <= LONG && !unfolded.has(request.id)) unfolded.set(request.id, particulars(request));
      if (hasLoaded) settle(now.filter((id, index) => before[index]?.id !== id));
      hasLoaded = true;
    },
    view() {
      const [waiting, past] = [pending(), data.requests.filter(({ status }) => status !== "pending").reverse()];
      const [ids, isAll] = [waiting.map(({ id }) => id), chosen.size === waiting.length];
      const limits = data.redacted ? " Your role sees them redacted, and cannot decide." : "";
      return [
        heading("Approvals", `An approval lets one identical call through, once.${limits}`,
          waiting.length > 1 && button(isAll ? "Select none" : `Select all ${waiting.length}`, { right: "decide", disabled: unsettled.size > 0, onclick: () => choose(ids, !isAll) })),
        h("div.queue", {}, waiting.length ? waiting.map(entry) : h("div.card", {}, empty("Nothing is waiting", "A request appears here as soon as a rule asks."))),
        chosen.size > 0 && h("div.batch", { role: "group", "aria-label": "Selected requests" }, h("strong", {}, `${chosen.size} selected`), decision([...chosen], "")),
        past.length > 0 && card("Earlier requests", h("a", { href: "#/search?kind=approval" }, "All in the ledger"), history(past.slice(0, PAST_ROWS))),
      ];
    },
  };
}
