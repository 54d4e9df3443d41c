// WebSockets: an echo, and a conversation.

import { createHash } from "node:crypto";

const [FINAL, TEXT, CLOSE, PING, PONG] = [0x80, 1, 8, 9, 10];
const FRAGMENT = 5;

/** @type {(first: number, payload: Buffer) => Buffer} */
function frame(first, payload) {
  const head = Buffer.alloc(payload.length < 126 ? 2 : payload.length < 65536 ? 4 : 10);
  head[0] = first;
  head[1] = head.length === 2 ? payload.length : head.length === 4 ? 126 : 127;
  if (head.length === 4) head.writeUInt16BE(payload.length, 2);
  if (head.length === 10) head.writeBigUInt64BE(BigInt(payload.length), 2);
  return Buffer.concat([head, payload]);
}

/** A client's first frame, if all of it has come.
 * @type {(bytes: Buffer) => { first: number, payload: Buffer, rest: Buffer } | undefined} */
function parse(bytes) {
  const short = bytes[1] & 0x7f;
  const start = short < 126 ? 6 : short === 126 ? 8 : 14;
  if (bytes.length < start) return undefined;
  const size = short < 126 ? short : short === 126 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
  if (bytes.length < start + size) return undefined;
  const payload = bytes.subarray(start, start + size).map((byte, at) => byte ^ bytes[start - 4 + (at % 4)]);
  return { first: bytes[0], payload: Buffer.from(payload), rest: bytes.subarray(start + size) };
}

/** @typedef {import("./http.mjs").Request} Request */
/** @typedef {import("node:stream").Duplex} Socket */

/** @type {(request: Request, socket: Socket) => void} */
function accept({ headers }, socket) {
  const key = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = createHash("sha1").update(key).digest("base64");
  socket.write("HTTP/1.1 101 Switching Protocols\r\nupgrade: websocket\r\nconnection: upgrade\r\n");
  socket.write(`sec-websocket-accept: ${accept}\r\n\r\n`);
}

/** The frames of data. It answers pings, and the close.
 * @param {Socket} socket */
async function* frames(socket) {
  /** @type {Buffer} */
  let unread = Buffer.alloc(0);
  for await (const chunk of socket) {
    unread = Buffer.concat([unread, chunk]);
    for (let next = parse(unread); next; next = parse(unread)) {
      unread = next.rest;
      if (next.first === (FINAL | PING)) socket.write(frame(FINAL | PONG, next.payload));
      else if (next.first === (FINAL | CLOSE)) socket.end(frame(next.first, next.payload));
      else yield next;
    }
  }
}

/** First says, in fragments, what Authorization it was opened with.
 * @type {(request: Request, socket: Socket) => Promise<void>} */
export async function echo(request, socket) {
  accept(request, socket);
  const login = Buffer.from(request.headers.authorization ?? "none");
  for (let at = 0; at < login.length; at += FRAGMENT) {
    const first = (at === 0 ? TEXT : 0) | (at + FRAGMENT >= login.length ? FINAL : 0);
    socket.write(frame(first, login.subarray(at, at + FRAGMENT)));
  }
  for await (const { first, payload } of frames(socket)) socket.write(frame(first, payload));
}

/** Sends the replies to each message of text.
 * @type {(request: Request, socket: Socket, reply: (path: string, message: string) => Promise<string[]>) => Promise<void>} */
export async function converse(request, socket, reply) {
  accept(request, socket);
  const fragments = [];
  for await (const { first, payload } of frames(socket)) {
    fragments.push(payload);
    if (!(first & FINAL)) continue;
    const replies = await reply(String(request.url), Buffer.concat(fragments.splice(0)).toString());
    for (const text of replies) socket.write(frame(FINAL | TEXT, Buffer.from(text)));
  }
}
