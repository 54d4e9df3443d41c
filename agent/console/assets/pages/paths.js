// Phrases that the changes and an undo's preview share.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { code } from "../text.js";

const PASSED = { remade: "can be made again", git: "git's own data", scratch: "temporary files and tools' caches" };

/** A path in the workspace is shown from there. @param {string} path @param {string} workspace */
export const short = (path, workspace) => (path === workspace ? "." : path.startsWith(`${workspace}/`) ? path.slice(workspace.length + 1) : path);

/** With where it came from, if it moved. @param {{path: string, from?: string, directory?: boolean}} file @param {string} workspace */
export function named({ path, from, directory }, workspace) {
  const name = (/** @type {string} */ own) => code(short(own, workspace) + (directory && own !== "/" ? "/" : ""));
  return [from && [name(from), " → "], name(path)];
}

/** @param {Child} what @param {Child} remark */
export const remarked = (what, remark) => h("div", {}, what, remark && h("span.quiet", {}, what && " · ", remark));

/** The directories in which changes are only counted. @param {PassedOver[]} passed @param {string} workspace */
export const passedOver = (passed, workspace) =>
  passed.map(({ path, why, count }) => remarked(path && named({ path, directory: true }, workspace), `${PASSED[why]} (${counted(count, "change")})`));
