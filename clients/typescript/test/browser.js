import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { patienceMs } from "./group.js";

export function launchBrowser() {
  const executablePath = process.env.CHROMIUM ?? process.env.PATH?.split(delimiter).map((dir) => join(dir, "chromium")).find(existsSync);
  assert.ok(executablePath, "chromium is not on PATH; install it, or set CHROMIUM to the browser's path");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/**
 * Opens a context, and lists its pages' errors and whatever they fetch from outside an address.
 * @param {import("node:test").TestContext} t
 * @param {import("playwright-core").Browser} browser
 * @param {string} address
 */
export async function watch(t, browser, address, viewport = { width: 960, height: 640 }) {
  const context = await browser.newContext({ viewport });
  t.after(() => context.close());
  context.setDefaultTimeout(patienceMs);
  /** @type {string[]} */
  const faults = [];
  context.on("weberror", (error) => faults.push(String(error.error())));
  context.on("request", (request) => request.url().startsWith(address) || faults.push(`fetched ${request.url()}`));
  return { context, faults };
}
