// Whether a request holds the secret.

import { existsSync, readFileSync } from "node:fs";

/** Every value that the request offers as a secret. Basic offers both its halves.
 * @type {(request: import("./http.mjs").Request) => string[]} */
export function offered({ headers }) {
  const [scheme, value = ""] = (headers.authorization ?? "").split(" ");
  const values = [String(headers["x-api-key"] ?? "")];
  if (/^(bearer|token)$/i.test(scheme)) values.push(value);
  if (/^basic$/i.test(scheme)) values.push(...Buffer.from(value, "base64").toString().split(":"));
  return values.filter(Boolean);
}

/** A case that changes the secret lists the new ones in the file `accepted`.
 * @type {(request: import("./http.mjs").Request) => boolean} */
export function isLoggedIn(request) {
  const accepted = existsSync("accepted") ? readFileSync("accepted", "utf8").split("\n") : [process.env.SECRET];
  return offered(request).some((value) => accepted.includes(value));
}
