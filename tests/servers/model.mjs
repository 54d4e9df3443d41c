// A model's API. The answers come from the suite's scripted model, which speaks plain HTTP.

import { body } from "./http.mjs";

/** @type {(path: string, request: string) => Promise<Response>} */
const ask = (path, request) => fetch(`http://127.0.0.1:18080${path}`, { method: "POST", body: request });

/** @type {import("./http.mjs").Handler} */
export async function model(request, response, url) {
  const answer = await ask(url.pathname, (await body(request)).toString());
  response.writeHead(answer.status, { "content-type": String(answer.headers.get("content-type")) });
  return response.end(await answer.text());
}

/** The events that answer one message on OpenAI's WebSocket.
 * @type {(path: string, message: string) => Promise<string[]>} */
export async function events(path, message) {
  // A message that only warms the connection up must not use a turn of the script.
  const answer = await ask(path, JSON.parse(message).generate === false ? "{}" : message);
  return [...(await answer.text()).matchAll(/^data: (.*)$/gm)].map(([, event]) => event);
}
