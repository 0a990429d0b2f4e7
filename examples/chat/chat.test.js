import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { describe, test } from "node:test";
import { launchBrowser, watch } from "../../clients/typescript/test/browser.js";
import { upTo, useGroup } from "../../clients/typescript/test/fixture.js";
import { eventually, freeAddress, root } from "../../clients/typescript/test/group.js";

/** @typedef {import("playwright-core").Page} Page */

/**
 * @param {Page} tab
 * @param {string} selector
 * @param {string[]} texts
 */
const shows = (tab, selector, texts) => eventually(async () => assert.deepEqual(await tab.locator(selector).allTextContents(), texts));

/**
 * Sends through the page's form, without waiting in between.
 * @param {Page} tab
 * @param {string[]} texts
 */
const say = (tab, texts) => tab.locator("#text").evaluate((/** @type {HTMLInputElement} */ field, texts) => {
  for (field.value of texts) field.form?.requestSubmit();
}, texts);

describe("the chat page", { timeout: 280_000 }, () => {
  const fixture = useGroup();

  test("keeps its messages and its people right while gateways are killed", async (t) => {
    const address = await freeAddress();
    const origin = `http://${address}`;
    const gateways = await Promise.all(upTo(3).map(() => fixture.group.gateway("--allow-origin", origin)));
    const urls = gateways.map(({ url }) => url);
    const server = spawn(process.execPath, ["examples/chat/serve.js", "--port", new URL(origin).port, "--url", urls.join()], { cwd: root });
    t.after(() => server.kill());
    await once(server.stdout, "data");

    const browser = await launchBrowser();
    const { context, faults } = await watch(t, browser, `${origin}/`);
    t.after(() => browser.close());

    /** @param {string} name */
    async function enter(name) {
      const tab = await context.newPage();
      await tab.goto(origin);
      await tab.getByLabel("Name").fill(name);
      await tab.getByRole("button", { name: "Join" }).click();
      return tab;
    }

    const refused = await enter("$system");
    await refused.getByRole("alert").filter({ hasText: "agent" }).waitFor();
    await refused.close();

    const [ann, bob] = [await enter("ann"), await enter("<b>bob</b>")];
    const both = ["<b>bob</b>", "ann"];
    for (const tab of [ann, bob]) await shows(tab, "#people li", both);
    const markup = '<img src="/nothing" onerror="throw 1"> & 😀';
    await ann.getByLabel("Message", { exact: true }).fill(markup);
    await ann.keyboard.press("Enter");
    await shows(bob, "#messages p", [markup]);

    const batch = (/** @type {string} */ who, /** @type {number} */ round) => upTo(20).map((n) => `${who} says ${round}.${n}`);
    const speak = (/** @type {number} */ round) => Promise.all([say(ann, batch("ann", round)), say(bob, batch("bob", round))]);
    // Removes the gateway that ann is on from those that are left.
    const takeGateway = () => eventually(async () => {
      const status = await ann.getByRole("status").textContent();
      const index = gateways.findIndex(({ url }) => status === `Connected to ${new URL(url).host}`);
      assert.ok(index >= 0, `the page says: ${status}`);
      return gateways.splice(index, 1)[0];
    });
    // The first gateway dies with messages in flight, and the second with messages that it never passed on.
    const first = await takeGateway();
    await speak(1);
    first.kill();
    await speak(2);
    const second = await takeGateway();
    second.pause();
    await speak(3);
    assert.ok((await ann.locator("#unsent li").count()) >= 20);
    second.kill();

    const cy = await enter("cy");
    await shows(cy, "#people li", [...both, "cy"]);
    for (const tab of [ann, bob]) await shows(tab, "#unsent li", []);
    await say(cy, ["hello, both"]);
    await cy.locator("#messages p", { hasText: "hello, both" }).waitFor();
    const history = await cy.locator("#messages p").allTextContents();
    assert.equal(history.length, 122);
    for (const who of ["ann", "bob"]) assert.deepEqual(history.filter((text) => text.startsWith(who)), upTo(3).flatMap((round) => batch(who, round)));
    for (const tab of [ann, bob]) {
      await shows(tab, "#messages p", history);
      await shows(tab, "#people li", [...both, "cy"]);
    }
    if (process.env.CHAT_SCREENSHOT) await ann.screenshot({ path: process.env.CHAT_SCREENSHOT });

    const changes = await (await fixture.connect(t)).subscribe("$members.chat.lobby", { after: 0 });
    assert.equal(changes.head, 3, "nobody left or joined anew when a gateway died");
    await bob.goto("about:blank");
    for (const tab of [ann, cy]) await shows(tab, "#people li", ["ann", "cy"]);
    assert.equal(await ann.locator("#chat img, #chat b").count(), 0);
    assert.deepEqual(faults, []);
  });
});
