// Toasts and dialogs.

import { post, reason } from "./api.js";
import { h, patch } from "./dom.js";
import { state } from "./state.js";
import { button, notice } from "./widgets.js";

/** @type {Shape[]} */
let toasts = [];
let made = 0;

/** @param {import("./widgets.js").Tone} tone @param {string} text */
export function toast(tone, text) {
  const own = h("div.toast", { key: made++ }, notice(tone, text));
  patch("toasts", (toasts = [...toasts.slice(-2), own]));
  setTimeout(() => patch("toasts", (toasts = toasts.filter((other) => other !== own))), tone === "good" ? 4000 : 10_000);
}

/** Says how an action went, and whether it did. @param {string} path @param {unknown} [body] @param {string} [summary] */
export async function act(path, body, summary) {
  try {
    const { notes } = await post(path, body);
    const { warning = [], done = [] } = Object.groupBy(notes, (note) => (note.startsWith("warning: ") ? "warning" : "done"));
    toast("good", summary ?? done.join("; "));
    if (warning.length) toast("wait", warning.join("; "));
    return true;
  } catch (error) {
    toast("bad", `Not done: ${reason(error)}`);
    return false;
  } finally {
    await state.reload();
  }
}

const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("dialog"));
export const closeDialog = () => dialog.close();
export const isDialogOpen = () => dialog.open;
dialog.addEventListener("click", (event) => event.target === dialog && closeDialog());

/** @param {Child} title @param {Child} body @param {Child[]} actions */
export function showDialog(title, body, ...actions) {
  const close = button(actions.length ? "Cancel" : "Close", { onclick: closeDialog, autofocus: true });
  patch("dialog", h("div.dialog", { key: made++ }, h("h2", { id: "dialog-title" }, title), h("div.body", {}, body), h("div.actions", {}, close, actions)));
  dialog.showModal();
}

/** For what must not happen by a slip. @param {Child} title @param {Child} body @param {string} verb @param {() => unknown} then */
export function confirmFirst(title, body, verb, then) {
  const onclick = () => {
    closeDialog();
    then();
  };
  showDialog(title, body, button(verb, { class: "danger solid", onclick }));
}
