// Numbers and times, in the viewer's language and zone.

/** @param {Intl.DateTimeFormatOptions} options */
function dates(options) {
  const format = new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
  // Formatters use special spaces and direction marks, which would be spelt out like an agent's.
  return (/** @type {string | number} */ time) => plain(format.format(new Date(time)));
}

/** @param {string} text */
const plain = (text) => text.replace(/\p{Z}/gu, " ").replace(/\p{Cf}/gu, "");
const whole = new Intl.NumberFormat();
const short = new Intl.NumberFormat(undefined, { notation: "compact", maximumFractionDigits: 1 });

export const clock = dates({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
export const minute = dates({ hour: "2-digit", minute: "2-digit" });
export const day = dates({ month: "short", day: "numeric" });
export const dayAndMinute = dates({ month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });

/** The time alone if it is today's. @param {string} time */
export const moment = (time) => (new Date(time).toDateString() === new Date().toDateString() ? clock(time) : dayAndMinute(time));

/** @param {number} n */
export const number = (n) => plain(whole.format(n));
/** @param {number} n */
export const compact = (n) => plain(short.format(n));
/** @param {number} n @param {string} noun */
export const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;
/** @param {number[]} numbers */
export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
/** @param {string} name such as `file_read` */
export const words = (name) => name.replaceAll("_", " ");

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const seconds = Math.max(0, milliseconds) / 1000;
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

/** @param {string} time */
export function ago(time) {
  const past = Date.now() - Date.parse(time);
  return past < 5000 ? "just now" : `${duration(past)} ago`;
}
