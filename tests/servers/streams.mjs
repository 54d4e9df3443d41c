// Bodies that are long, or slow.

import { createHash } from "node:crypto";
import { pipeline } from "node:stream/promises";
import { setTimeout as pause } from "node:timers/promises";
import { json, number } from "./http.mjs";

const BLOCK = Buffer.alloc(1 << 18);

/** @param {number} size */
function* zeros(size) {
  for (let left = size; left > 0; left -= BLOCK.length) yield BLOCK.subarray(0, left);
}

/** @type {Record<string, import("./http.mjs").Handler>} */
export const streams = {
  async "/upload"(request, response) {
    const hash = createHash("sha256");
    let size = 0;
    for await (const chunk of request) {
      size += chunk.length;
      hash.update(chunk);
    }
    json(response, 200, { size, sha256: hash.digest("hex") });
  },

  async "/download"(_, response, url) {
    const size = number(url, "bytes", 1 << 20);
    response.writeHead(200, { "content-length": size });
    await pipeline(zeros(size), response);
  },

  // As nginx does after so many requests.
  async "/retire"(request, response) {
    /** @type {any} */ (request).stream.session.close();
    json(response, 200, {});
  },

  async "/events"(_, response, url) {
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (let event = 1; event <= number(url, "count", 3); event++) {
      if (event > 1) await pause(number(url, "pause", 200));
      response.write(`data: ${event}\n\n`);
    }
    response.end();
  },
};
