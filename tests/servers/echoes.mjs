// The ways in which a server may give a secret back.

import { setTimeout as pause } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { json, number } from "./http.mjs";
import { offered } from "./login.mjs";

/** @type {(request: import("./http.mjs").Request) => object} */
const seen = (request) => ({ headers: request.headers, offered: offered(request) });

/** @type {(request: import("./http.mjs").Request) => string} */
const login = ({ headers }) => String(headers.authorization ?? headers["x-api-key"] ?? "none");

let stored = {};

/** @type {Record<string, import("./http.mjs").Handler>} */
export const echoes = {
  "/echo"(request, response) {
    response.setHeader("x-echo", login(request));
    json(response, 200, seen(request));
  },

  async "/drip"(request, response, url) {
    for (const byte of Buffer.from(`${JSON.stringify(seen(request))}\n`)) {
      response.write(Buffer.of(byte));
      await pause(number(url, "pause", 1));
    }
    response.end();
  },

  "/gzip"(request, response) {
    response.writeHead(200, { "content-encoding": "gzip" });
    response.end(gzipSync(`${JSON.stringify(seen(request))}\n`));
  },

  "/store"(request, response) {
    stored = seen(request);
    json(response, 200, { stored: true });
  },

  "/stored"(_, response) {
    json(response, 200, stored);
  },

  "/trailers"(request, response) {
    response.writeHead(200, { trailer: "x-echo, x-done" });
    response.write("body\n");
    response.addTrailers({ "x-echo": login(request), "x-done": "yes" });
    response.end();
  },

  "/redirect"(_, response, url) {
    response.writeHead(302, { location: url.searchParams.get("to") ?? "https://other.test/open/echo" });
    response.end();
  },
};
