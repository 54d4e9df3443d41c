# shellcheck shell=bash
work() {
    node --input-type module - <<'JAVASCRIPT'
import assert from "node:assert";

const headers = { authorization: `Bearer ${process.env.API_TOKEN}` };
const posted = await fetch("https://api.test/user", { method: "POST", body: "four", headers });
assert.equal((await posted.json()).size, 4);
const events = await fetch("https://api.test/events?pause=10", { headers });
assert.match(await events.text(), /data: 3/);
assert((await fetch("https://other.test/open/user")).ok);
JAVASCRIPT
    says hello "$R/servers/websocket-client.mjs" wss://api.test/ "Bearer $API_TOKEN" hello
}
