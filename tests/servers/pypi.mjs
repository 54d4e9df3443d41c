// A Python package index that serves what has been uploaded to it.

import { body, json } from "./http.mjs";

/** @type {Map<string, Buffer>} */
const files = new Map();

/** @type {import("./http.mjs").Handler} */
export async function pypi(request, response, url) {
  const [, place, name] = url.pathname.split("/");
  if (place === "legacy" && request.method === "POST") {
    const headers = { "content-type": String(request.headers["content-type"]) };
    const form = await new Response(new Uint8Array(await body(request)), { headers }).formData();
    const file = /** @type {File} */ (form.get("content"));
    files.set(file.name, Buffer.from(await file.arrayBuffer()));
    return response.end("OK\n");
  }
  if (place === "simple") {
    const own = [...files.keys()].filter((file) => file.startsWith(`${name.replaceAll("-", "_")}-`));
    response.writeHead(own.length ? 200 : 404, { "content-type": "text/html" });
    return response.end(`<!DOCTYPE html>${own.map((file) => `<a href="/packages/${file}">${file}</a>`).join("")}`);
  }
  return files.has(name) ? response.end(files.get(name)) : json(response, 404, { error: "not found" });
}
