// Charts of calls, effects, denials and trust.

import { get } from "../api.js";
import { bars, ranking, trustLines } from "../charts.js";
import { h } from "../dom.js";
import { number, sum, words } from "../format.js";
import { searchLink } from "../records.js";
import { card, empty, heading, table, tabs, tile } from "../widgets.js";

/** @type {[string, string][]} */
const SPANS = [["1h", "Hour"], ["24h", "Day"], ["7d", "Week"], ["30d", "Month"]];
/** Each chart's groups, with their names and colours. */
const CALLS = [["allow", "allowed", "blue"], ["warn", "warned", "amber"], ["ask", "asked", "violet"], ["deny", "denied", "red"]];
const EFFECTS = [["file", "files", "teal"], ["exec", "programs", "blue"], ["connect", "connections", "violet"], ["guard", "guarded", "grey"]];
const DENIALS = [["call", "calls", "amber"], ["file", "files", "red"], ["exec", "programs", "blue"], ["connect", "connections", "violet"], ["request", "requests", "teal"], ["guard", "guarded", "grey"]];
const REQUESTS = CALLS.filter(([decision]) => decision !== "warn");

/** @param {Record<string, number[]>} chart */
const total = (chart) => sum(Object.values(chart).flat());

/** @param {Standing[]} standings */
const standingsTable = (standings) =>
  table(["Agent", "Score#", "Tier", "Ring#", "Role"], standings.toSorted((a, b) => a.trust - b.trust).slice(0, 20).map(({ agent, trust, tier, ring, role }) => ({
    key: agent,
    cells: [h("a.title", { href: searchLink({ kind: "trust", agent }) }, h("strong", {}, agent)), Math.round(trust), words(tier), ring, role],
  })));

/** @param {Route} route @returns {Page} */
export function activityPage({ query }) {
  const span = query.get("span") ?? "24h";
  /** @type {Activity} */
  let data;

  /** @param {Record<string, number[]>} chart @param {string[][]} groups @param {import("../api.js").Query} conditions */
  function stacked(chart, groups, conditions) {
    const series = groups.map(([key, name, colour]) => ({ name, colour, values: chart[key] ?? [] }));
    return total(chart) ? bars(data, series, (since, until) => searchLink({ ...conditions, since, until })) : empty("None in this period");
  }

  /** @param {Ranking} rows @param {string} colour @param {(name: string) => import("../api.js").Query} conditions */
  const ranked = (rows, colour, conditions) =>
    rows.length ? ranking(rows, colour, (name) => searchLink({ ...conditions(name), since: data.start })) : empty("None in this period");

  return {
    title: () => "Activity",
    pace: 4000,
    async load() {
      data = await get("activity", { span, offset: -new Date().getTimezoneOffset() });
    },
    view() {
      const { calls, effects, requests, denials, rules, agents, tools, trust, standings } = data;
      const [atHook, atGateway, asked] = [sum(denials.call ?? []), sum(denials.request ?? []), sum(calls.ask ?? [])];
      return [
        heading("Activity", "Counts of records. A burst of one effect is one record.", tabs("Period", SPANS, span, (value) => `#/activity?span=${value}`)),
        h("div.tiles", {},
          tile("Tool calls", number(total(calls)), `${number(asked)} asked a person`),
          tile("Kernel effects", number(total(effects)), `${number(sum(effects.exec ?? []))} programs started`),
          tile("Denied at the hook", number(atHook), "before they ran"),
          tile("Denied in the kernel", number(total(denials) - atHook - atGateway), atGateway ? `and ${number(atGateway)} at the gateway` : "as they happened")),
        h("div.columns", {},
          card("Tool calls", null, stacked(calls, CALLS, { kind: "call" })),
          card("Kernel effects", null, stacked(effects, EFFECTS, {})),
          total(requests) > 0 && card("Requests through the gateway", null, stacked(requests, REQUESTS, { kind: "request" })),
          card("Denials", null, stacked(denials, DENIALS, { decision: "deny" })),
          card("Denials by rule", null, ranked(rules, "red", (rule) => ({ rule }))),
          card("Trust", null, trust.length
            ? trustLines(data, trust)
            : empty("No score changed in this period", !standings.some(({ tracked }) => tracked) && [h("code", {}, "trust: true"), " in a policy keeps scores."])),
          card("Agents now", null, standings.length ? standingsTable(standings) : empty("Nothing is kept of any agent")),
          card("Calls by agent", null, ranked(agents, "blue", (agent) => ({ kind: "call", agent }))),
          card("Calls by tool", null, ranked(tools, "blue", (tool) => ({ kind: "call", tool })))),
      ];
    },
  };
}
