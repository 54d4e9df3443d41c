// What the sites share: their types, and reading and answering a request.

/** @typedef {import("node:http").IncomingMessage} Request Node's HTTP/2 server imitates this too. */
/** @typedef {import("node:http").ServerResponse} Response */
/** @typedef {(request: Request, response: Response, url: URL) => unknown} Handler */

/** @type {(response: Response, status: number, value: unknown) => void} */
export function json(response, status, value) {
  const text = `${JSON.stringify(value)}\n`;
  response.writeHead(status, { "content-type": "application/json", "content-length": Buffer.byteLength(text) });
  response.end(text);
}

/** @type {(request: Request) => Promise<Buffer>} */
export async function body(request) {
  const chunks = [];
  for await (const chunk of request) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** @type {(url: URL, name: string, usual: number) => number} */
export function number(url, name, usual) {
  return Number(url.searchParams.get(name) ?? usual);
}
