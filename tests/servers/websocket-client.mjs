#!/usr/bin/env -S node --experimental-websocket --no-warnings
// websocket-client.mjs URL AUTHORIZATION MESSAGE
//
// Sends the message with Node's own WebSocket, and prints what comes back until it is echoed.

const [url, authorization, message] = process.argv.slice(2);
const socket = new WebSocket(url, /** @type {any} */ ({ headers: { authorization } }));
process.exitCode = 1;
socket.onopen = () => socket.send(message);
socket.onerror = () => console.error("the WebSocket failed");
socket.onmessage = (/** @type {{ data: string }} */ { data }) => {
  console.log(data);
  if (data !== message) return;
  process.exitCode = 0;
  socket.close();
};
