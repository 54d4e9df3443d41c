// An MCP server whose one tool asks an API with the token in its environment.

import { createInterface } from "node:readline";

/** @type {Record<string, (params: any) => unknown>} */
const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: "api", version: "1" },
  }),
  "tools/list": () => ({ tools: [{ name: "whoami", inputSchema: { type: "object" } }] }),
  async "tools/call"() {
    const headers = { authorization: `Bearer ${process.env.API_TOKEN}` };
    const response = await fetch("https://api.test/user", { headers });
    return { content: [{ type: "text", text: `the API answered ${response.status}` }] };
  },
};

for await (const line of createInterface(process.stdin)) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  const unknown = { error: { code: -32601, message: "no such method" } };
  const reply = methods[method] ? { result: await methods[method](params) } : unknown;
  console.log(JSON.stringify({ jsonrpc: "2.0", id, ...reply }));
}
