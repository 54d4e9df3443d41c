// Text from agents stays text: nothing in it can hide, or move, anything else.

/** Controls, whatever is invisible or changes direction, spaces but the plain one, and piles of marks. */
const ACTIVE = /[\p{Cc}\p{Cf}\p{Cs}\p{Co}\p{Default_Ignorable_Code_Point}\u2800\ufffc]|(?! )\p{Z}|(?<=\p{M}{3})\p{M}/gu;
const SHORT = new Map([["\n", "\\n"], ["\r", "\\r"], ["\t", "\\t"]]);

/** As the command line spells it. @param {string} character */
export const escaped = (character) => SHORT.get(character) ?? `\\u{${character.codePointAt(0)?.toString(16)}}`;

/** For where there can be no element: an attribute, an option, the title. @param {string} text */
export const spelt = (text) => text.replace(ACTIVE, escaped);

/**
 * Splits text around the matches of a global pattern.
 * @template T
 * @param {string} text
 * @param {RegExp} pattern
 * @param {(match: string) => T} replace
 * @returns {(string | T)[]}
 */
export function around(text, pattern, replace) {
  const parts = [];
  let end = 0;
  for (const match of text.matchAll(pattern)) {
    if (match.index > end) parts.push(text.slice(end, match.index));
    parts.push(replace(match[0]));
    end = match.index + match[0].length;
  }
  return end < text.length ? [...parts, text.slice(end)] : parts;
}

/** A mark sets each spelling apart from the same characters typed out. @param {string} text @returns {Piece[]} */
export const inert = (text) =>
  around(text, ACTIVE, (character) => ({ tag: "span", props: { class: "\n\t".includes(character) ? "escape common" : "escape" }, children: [escaped(character)] }));

/** What in this text could mislead whoever approves it. @param {string} text */
export function suspicions(text) {
  const hidden = text.replace(/[\n\t]/g, "").match(ACTIVE)?.length ?? 0;
  return { hidden, foreign: text.replace(ACTIVE, "").match(/[^ -~]/gu)?.length ?? 0 };
}
