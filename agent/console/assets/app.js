// Signs in, finds the page for the address, and keeps it up to date.

import { Refusal, forgetToken, get, hasToken, post, reason, signIn } from "./api.js";
import { focus, h, patch } from "./dom.js";
import { spelt } from "./inert.js";
import { onKey } from "./keys.js";
import { closeDialog, toast } from "./overlays.js";
import { activityPage } from "./pages/activity.js";
import { approvalsPage } from "./pages/approvals.js";
import { changesPage } from "./pages/changes.js";
import { fleetPage } from "./pages/fleet.js";
import { ledgerPage } from "./pages/ledger.js";
import { policyPage } from "./pages/policy.js";
import { searchPage } from "./pages/search.js";
import { sessionPage } from "./pages/session.js";
import { sessionsPage } from "./pages/sessions.js";
import { applyTheme, shell, signedOut } from "./shell.js";
import { state } from "./state.js";

/** @type {Map<string, (route: Route) => Page>} */
const PAGES = new Map([
  ["sessions", (route) => (route.id ? (route.part === "changes" ? changesPage : sessionPage)(route) : sessionsPage())],
  ["approvals", approvalsPage],
  ["activity", activityPage],
  ["search", searchPage],
  ["policy", policyPage],
  ["ledger", ledgerPage],
  ["fleet", fleetPage],
]);
const PACE = 300;
const WAIT_SECONDS = 5;

/** @typedef {{section: string, path: string, page: Page, loaded: number, loading: Promise<void>}} Visit */

/** The page that is wanted, and the one on screen, which stays until that has loaded. @type {Visit | null} */
let wanted = null;
/** @type {Visit | null} */
let shown = null;
let farewell = "";

/** @param {number} milliseconds */
const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

state.redraw = () => {
  const { me, pulse } = state;
  const content = shown?.loaded ? h("div.page", { key: shown.path, class: shown.section }, shown.page.view()) : null;
  patch("app", me ? shell(me, wanted?.section ?? "", content, signOut) : signedOut(farewell));
  const title = me && shown?.loaded ? `${pulse?.pending ? `(${pulse.pending}) ` : ""}${shown.page.title()} · ` : "";
  document.title = spelt(`${title}bailiff`);
};

/** @param {string} cause */
function leave(cause) {
  forgetToken();
  closeDialog();
  [state.me, wanted, shown, farewell] = [null, null, null, cause];
}

async function signOut() {
  await post("sign-out").then(() => leave(""), (error) => leave(`The daemon was not told: ${reason(error)}`));
  state.redraw();
}

/** @param {unknown} error */
function fail(error) {
  const status = error instanceof Refusal ? error.status : null;
  if (status === 401) leave(reason(error));
  else if (status === 0) state.connected = false;
  else state.trouble = reason(error);
}

/** One load at a time, so that an older answer never replaces a newer. */
state.reload = async () => {
  const visit = wanted;
  if (!visit) return;
  visit.loading = visit.loading.then(async () => {
    const error = await visit.page.load().then(() => null, (error) => error);
    if (visit !== wanted) return;
    const isNew = shown?.path !== visit.path;
    [shown, state.trouble] = [visit, ""];
    if (error) fail(error);
    else visit.loaded = Date.now();
    state.redraw();
    if (isNew) {
      scrollTo(0, 0);
      focus("main");
      focus("main [autofocus]");
    }
  }).catch(reportError);
  await visit.loading;
};

async function navigate() {
  const [path, query] = location.hash.slice(2).split("?");
  const [name, id = "", part = ""] = path.split("/");
  closeDialog();
  try {
    if (name === "sign-in") {
      history.replaceState(null, "", "#/sessions");
      // A link that was opened twice does not end the sign-in that it began.
      await signIn(id).then(() => (state.me = null), (error) => (hasToken() ? toast("wait", reason(error)) : Promise.reject(error)));
      return await navigate();
    }
    if (hasToken()) {
      state.me ??= await get("me");
      const section = PAGES.has(name) ? name : "sessions";
      const page = PAGES.get(section)?.({ id: section === name ? decodeURIComponent(id) : "", part, query: new URLSearchParams(query) });
      // Each call and directory has a page of changes to itself. Elsewhere a query only filters the page.
      wanted = page ? { section, path: part ? location.hash : path, page, loaded: 0, loading: Promise.resolve() } : null;
      await state.reload();
    }
  } catch (error) {
    farewell = reason(error);
    fail(error);
  }
  state.redraw();
}

/** A hidden tab only keeps its title right, and holds none of the browser's few connections. */
async function follow() {
  const isWatching = !document.hidden && state.connected;
  /** @type {Pulse} */
  const pulse = await get("pulse", { after: state.pulse?.records, wait: isWatching ? WAIT_SECONDS : 0 });
  [state.pulse, state.connected] = [pulse, true];
  state.redraw();
  if (document.hidden) return sleep(2000);
  if (wanted && Date.now() - wanted.loaded >= (wanted.page.pace ?? 0)) {
    // A reload of the policy can change the role.
    const [me] = await Promise.all([get("me"), state.reload()]);
    if (state.me) state.me = /** @type {Me} */ (me);
    state.redraw();
  }
  return sleep(PACE);
}

applyTheme();
addEventListener("hashchange", navigate);
addEventListener("keydown", onKey);
addEventListener("visibilitychange", () => document.hidden || state.reload());
// Another tab has signed in or out.
addEventListener("storage", () => {
  applyTheme();
  if (hasToken() !== Boolean(state.me)) location.reload();
});
await navigate();
for (;;) {
  await (state.me ? follow() : sleep(PACE)).catch((error) => {
    fail(error);
    state.redraw();
    return sleep(1000);
  });
}
