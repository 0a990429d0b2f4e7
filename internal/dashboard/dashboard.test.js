import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { launchBrowser, watch } from "../../clients/typescript/test/browser.js";
import { upTo, useGroup } from "../../clients/typescript/test/fixture.js";
import { eventually, Group } from "../../clients/typescript/test/group.js";
import { ratesBetween } from "./page/rates.js";

/** @typedef {import("playwright-core").Page} Page */

/** @type {import("playwright-core").Browser} */
let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser.close());

/**
 * @param {Page} tab
 * @param {string} selector
 * @param {RegExp} pattern
 */
const shows = (tab, selector, pattern) => eventually(async () => assert.match((await tab.locator(selector).allTextContents()).join("\n"), pattern));

/**
 * @param {Page} tab
 * @param {string} name
 */
async function photograph(tab, name) {
  if (process.env.SCREENSHOTS) await tab.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}

/**
 * Serves a gateway under /gs/, and nothing else.
 * @param {import("node:test").TestContext} t
 * @param {string} url
 */
async function proxyUnderPrefix(t, url) {
  const target = { host: "127.0.0.1", port: Number(new URL(url).port) };
  const inner = (path = "") => (path.startsWith("/gs/") ? path.slice(3) : "/outside-the-prefix");
  const proxy = createServer((asked, answer) => {
    const passed = request({ ...target, path: inner(asked.url), headers: asked.headers }, (got) => got.pipe(answer.writeHead(got.statusCode ?? 502, got.headers)));
    asked.pipe(passed.on("error", () => answer.destroy()));
  });
  proxy.on("upgrade", (asked, socket) => {
    const far = connect(target).on("error", () => socket.destroy());
    far.write(`GET ${inner(asked.url)} HTTP/1.1\r\n${Object.entries(asked.headers).map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`);
    socket.on("error", () => far.destroy()).pipe(far).pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  t.after(() => proxy.close().closeAllConnections());
  return `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (proxy.address()).port}/gs/`;
}

describe("the dashboard", { timeout: 280_000 }, () => {
  const fixture = useGroup("--service", "counter=python3 examples/counter/counter.py --bug=b");

  test("U13: follows a kill and a healing under a proxy's prefix, and users' text stays text", async (t) => {
    const address = await proxyUnderPrefix(t, fixture.url);
    const { context, faults } = await watch(t, browser, address, { width: 1200, height: 800 });
    const tab = await context.newPage();
    await tab.goto(address);
    await shows(tab, "#health", /^Serving, 3 of 3/);
    await shows(tab, "#ring-note", /passed [1-9][\d,.]* times a second/);

    const agent = await fixture.connect(t, { agent: "<i>ann</i>", url: address.replace("http", "ws").slice(0, -1) });
    const [name, markup] = ["<script>alert(1)</script>", '<script>throw 1</script><img src="/nothing">'];
    await agent.publish(name, markup);
    await agent.bind("<u>name</u>", 1);
    await agent.createTask("<s>task</s>");
    await tab.getByRole("button", { name }).click();
    await shows(tab, "#tail li", /#1 <i>ann<\/i>"<script>throw 1<\/script><img src=/);
    await tab.getByLabel("Data").fill("12345678901234567890");
    await tab.keyboard.press("Enter");
    await shows(tab, "#tail li", /#2 dashboard12345678901234567890$/);
    for (const [title, row] of Object.entries({ Agents: /<i>ann<\/i>11/, Names: /<u>name<\/u>1<i>ann/, Tasks: /<s>task<\/s>running/, Channels: /<script>/ })) {
      await tab.getByRole("tab", { name: title }).click();
      await shows(tab, "#list tr", row);
      assert.equal(await tab.locator("main script, main img, main i, main u, main s").count(), 0);
    }
    await eventually(async () => {
      await agent.publish("news", 1);
      assert.match((await tab.locator("#latency p").textContent()) ?? "", /^median \d/);
    });

    fixture.group.kill("c");
    await shows(tab, "#replicas tr", /^cdown/m);
    await shows(tab, "#changes li", /has a, b: /);
    await shows(tab, "#ring .seat.down title", /^c: down$/);
    await photograph(tab, "killed");
    fixture.group.serve("c");
    await shows(tab, "#health", /^Serving, 3 of 3/);

    assert.equal(await agent.call("counter", { add: 13 }), 13);
    await shows(tab, "#changes li", /Replica b was found faulty: wrong output/);
    await shows(tab, "#replicas tr", /^bactive.*wrong (output|state) at position/m);

    await Promise.all(upTo(60).map((n) => agent.publish(`many.${100 + n}`, n)));
    await tab.getByRole("button", { name: "Next page" }).click();
    await shows(tab, "#list button", /^many\.150\n/);
    await agent.deleteChannel(name);
    await shows(tab, "#tail-note", /^<script>.* was deleted/);
    await tab.setViewportSize({ width: 360, height: 740 });
    assert.equal(await tab.evaluate(() => document.documentElement.scrollWidth), 360);
    await photograph(tab, "phone");
    assert.deepEqual(faults, []);
  });

  test("shows nothing until it has an admin's token", async (t) => {
    const group = new Group();
    t.after(() => group.stop());
    group.secure();
    await group.start();
    const address = `${(await group.gateway()).url.replace("ws", "http")}/`;
    const tab = await (await watch(t, browser, address)).context.newPage();
    assert.equal((await tab.goto(address))?.status(), 401);
    const signIn = async (/** @type {string[]} */ ...flags) => {
      await tab.getByLabel("Token", { exact: true }).fill(await group.token("ops", ...flags));
      await tab.getByRole("button", { name: "Sign in" }).click();
    };
    await signIn("--subscribe", ">");
    await shows(tab, "#sign-in-error", /needs a token with admin/);
    assert.equal(await tab.locator("#replicas tr").count(), 0);
    await signIn("--admin");
    await shows(tab, "#changes li", /View \d+ has/);
    await shows(tab, "#list-note", /no subscribe pattern/);
    await tab.getByRole("button", { name: "Sign out" }).click();
    await shows(tab, "#health", /Signed out/);
  });
});

test("latencies come from the buckets' growth, and a restart leaves a hole", () => {
  const reading = (/** @type {number} */ at, /** @type {number[]} */ ...counts) => ({
    at,
    status: /** @type {any} */ ({ serving: true, pos: counts[2], view: { epoch: 1, hop: at } }),
    metrics: new Map(["0.001", "0.002", "+Inf"].map((limit, i) => [`groupserver_publish_duration_seconds_bucket{le="${limit}"}`, counts[i]])),
  });
  const { medianMs, slowMs, ordered } = ratesBetween(reading(0, 500, 500, 500), reading(2000, 500, 590, 600));
  assert.deepEqual([medianMs.toFixed(2), slowMs, ordered], ["1.56", 2, 50]);
  assert.ok(Number.isNaN(ratesBetween(reading(0, 9, 9, 9), reading(1000, 1, 1, 1)).medianMs));
});
