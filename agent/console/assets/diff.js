// One file's patch, with its lines numbered and coloured.

import { h } from "./dom.js";
import { block } from "./text.js";

const HUNK = /^@@ -(\d+),\d+ \+(\d+),/;

/** @param {string} text from the first hunk's head on */
function hunks(text) {
  let [before, after] = [0, 0];
  return block(text, (line) => {
    if (line.startsWith("+")) return { class: "good", "data-after": after++ };
    if (line.startsWith("-")) return { class: "bad", "data-before": before++ };
    if (line.startsWith(" ")) return { "data-before": before++, "data-after": after++ };
    const head = HUNK.exec(line);
    if (head) [before, after] = [Number(head[1]), Number(head[2])];
    return { class: "plain" };
  });
}

/**
 * Each line of a file follows a line feed and a mark, so it cannot pass for a head. A pattern's `^`
 * would not do: it also matches after a carriage return.
 * @param {string} text
 */
function part(text) {
  const start = text.indexOf("\n@@ ");
  if (start < 0) return text.includes("\nGIT binary patch\n") && h("p.quiet", {}, "This is a binary file.");
  return [text.slice(0, start).includes(" 120000\n") && h("p.quiet", {}, "This is the target of a symbolic link."), hunks(text.slice(start + 1))];
}

/** A file that became a link, or the reverse, has two parts. @param {string} patch in git's format */
export function diff(patch) {
  const parts = patch.split("\ndiff --git ").map(part).filter(Boolean);
  return parts.length ? parts : h("p.quiet", {}, "No line changed.");
}
