// main.mjs CERTIFICATES
//
// The sites that the cases on credentials talk to, on every address of their network namespace.
// Port 443 speaks HTTP/2 and HTTP/1.1, and port 8443 only HTTP/1.1. Each request must hold $SECRET,
// unless its path starts with /open. It is logged in `requests.jsonl` before it is answered.

import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createSecureServer } from "node:http2";
import { createServer } from "node:https";
import { createSecureContext } from "node:tls";
import { echoes } from "./echoes.mjs";
import { git } from "./git.mjs";
import { body, json } from "./http.mjs";
import { isLoggedIn } from "./login.mjs";
import { events, model } from "./model.mjs";
import { npm } from "./npm.mjs";
import { pypi } from "./pypi.mjs";
import { streams } from "./streams.mjs";
import { converse, echo } from "./websocket.mjs";

/** @type {Record<string, import("./http.mjs").Handler>} */
const SITES = {
  "github.com": git,
  "registry.npmjs.org": npm,
  "upload.pypi.org": pypi,
  "pypi.test": pypi,
  "api.anthropic.com": model,
  "api.openai.com": model,
};
const PATHS = { ...echoes, ...streams };
const OPEN = /^\/open(?=\/|$)/;

/** @type {import("./http.mjs").Handler} */
async function anythingElse(request, response) {
  const size = (await body(request)).length;
  return json(response, 200, { login: "tester", method: request.method, path: request.url, size });
}

/** Logs the request, and says whether it may go on.
 * @type {(request: import("./http.mjs").Request) => boolean} */
function admit(request) {
  const { method, url: path = "", headers, httpVersion: version } = request;
  const { servername, localAddress, localPort: port, remotePort } = /** @type {any} */ (request.socket);
  const [address, authorized] = [localAddress.replace("::ffff:", ""), isLoggedIn(request)];
  const entry = { method, path, headers, version, sni: servername || null, address, port, remotePort, authorized };
  appendFileSync("requests.jsonl", `${JSON.stringify(entry)}\n`);
  return authorized || OPEN.test(path);
}

/** @type {(request: any, response: any) => Promise<unknown>} */
async function answer(request, response) {
  if (!admit(request)) {
    response.setHeader("www-authenticate", 'Basic realm="test"');
    return json(response, 401, { message: "Bad credentials" });
  }
  const url = new URL(`https://${request.headers[":authority"] ?? request.headers.host}${request.url.replace(OPEN, "")}`);
  return (PATHS[url.pathname] ?? SITES[url.hostname] ?? anythingElse)(request, response, url);
}

/** @param {string} name */
function identity(name) {
  const [cert, key] = ["pem", "key"].map((kind) => readFileSync(`${process.argv[2]}/${name}.${kind}`));
  return { cert, key };
}

const contexts = new Map(["internal", "untrusted"].map((name) => [`${name}.test`, createSecureContext(identity(name))]));
/** @type {import("node:tls").TlsOptions} */
const tls = { ...identity("public"), noDelay: true, SNICallback: (name, done) => done(null, contexts.get(name)) };

/** @type {(server: import("node:tls").Server, port: number) => Promise<void>} */
function serve(server, port) {
  server.on("request", (request, response) =>
    answer(request, response).catch((error) => {
      console.error(error);
      response.destroy();
    }),
  );
  server.on("upgrade", (request, socket) => {
    socket.on("error", console.error);
    if (!admit(request)) socket.end("HTTP/1.1 401 Unauthorized\r\ncontent-length: 0\r\n\r\n");
    else if (request.headers.host === "api.openai.com") converse(request, socket, events).catch(console.error);
    else echo(request, socket).catch(console.error);
  });
  return new Promise((listening) => server.listen(port, "::", listening));
}

await serve(createSecureServer({ ...tls, allowHTTP1: true }), 443);
await serve(createServer(tls), 8443);
writeFileSync("ready", "");
