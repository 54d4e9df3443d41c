// Starts the system's Chromium, with nothing of its own going to the network.

import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";

/** @import { Browser, BrowserContextOptions, Locator, Page } from "playwright-core" */
/** @type {typeof import("playwright-core")} */
const { chromium } = createRequire(`${process.env.CONFORMANCE_TOOLS}/browser/`)("playwright-core");

/** @param {string} script */
export const sh = (script) => execFileSync("bash", ["-ec", script], { encoding: "utf8", stdio: "pipe" }).trim();

/** @param {Page | Locator} place @param {string | RegExp} name */
export const button = (place, name) => place.getByRole("button", { name, exact: true });
/** @param {Page} page @param {string} selector @param {string | RegExp} hasText */
export const see = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

export const launch = () =>
  chromium.launch({
    executablePath: process.env.CONFORMANCE_CHROMIUM ?? sh("command -v chromium || command -v chromium-browser"),
    args: ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"],
  });

/** Whatever a page throws, breaks its content policy with, pops up or fetches from elsewhere. @type {string[]} */
export const faults = [];

/** Opens a link in a browser profile of its own. @param {Browser} browser @param {string} link @param {BrowserContextOptions} [options] */
export async function visit(browser, link, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, locale: "en-GB", timezoneId: "UTC", ...options });
  const page = await context.newPage();
  page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
  page.on("dialog", (dialog) => faults.push(`a dialog said ${dialog.message()}`));
  page.on("console", (line) => line.type() === "error" && !/status of 40[13]/.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => new URL(request.url()).origin === new URL(link).origin || faults.push(request.url()));
  await page.goto(link);
  return page;
}
