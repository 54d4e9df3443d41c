// An npm registry that serves what has been published to it.

import { body, json } from "./http.mjs";

/** @type {Map<string, { versions: object }>} */
const packages = new Map();
/** @type {Map<string, Buffer>} */
const tarballs = new Map();

/** @type {import("./http.mjs").Handler} */
export async function npm(request, response, url) {
  const [name, file] = decodeURIComponent(url.pathname.slice(1)).split("/-/");
  if (name === "-/whoami") return json(response, 200, { username: "tester" });
  if (request.method === "PUT") {
    const { _attachments: attachments, ...published } = JSON.parse((await body(request)).toString());
    for (const [key, { data }] of Object.entries(attachments)) tarballs.set(key, Buffer.from(data, "base64"));
    packages.set(name, { ...published, versions: { ...packages.get(name)?.versions, ...published.versions } });
    return json(response, 201, { ok: true });
  }
  if (tarballs.has(file)) return response.end(tarballs.get(file));
  if (packages.has(name) && !file) return json(response, 200, packages.get(name));
  return json(response, 404, { error: "not found" });
}
