// The bare repositories below `git/`, served by git's own CGI program.

import { spawnSync } from "node:child_process";
import { resolve } from "node:path";
import { body } from "./http.mjs";

/** @type {import("./http.mjs").Handler} */
export async function git(request, response, url) {
  const env = {
    PATH: process.env.PATH,
    GIT_PROJECT_ROOT: resolve("git"),
    GIT_HTTP_EXPORT_ALL: "1",
    GIT_PROTOCOL: String(request.headers["git-protocol"] ?? ""),
    // With a user, it also accepts pushes.
    REMOTE_USER: "tester",
    REQUEST_METHOD: request.method,
    PATH_INFO: url.pathname,
    QUERY_STRING: url.search.slice(1),
    CONTENT_TYPE: request.headers["content-type"],
    HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
  };
  const { stdout } = spawnSync("git", ["http-backend"], { env, input: await body(request), maxBuffer: Infinity });
  const end = stdout.indexOf("\r\n\r\n");
  for (const line of stdout.subarray(0, end).toString().split("\r\n")) {
    const [name, value] = line.split(": ");
    if (name === "Status") response.statusCode = parseInt(value);
    else response.setHeader(name, value);
  }
  return response.end(stdout.subarray(end + 4));
}
