import assert from "node:assert/strict";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { describe, test } from "node:test";
import { useGroup } from "./fixture.js";
import { root, run } from "./group.js";

const program = `
import { connect, GroupError, type GroupEvent } from "groupserver";

const client = await connect({ url: process.argv[2] });
const news = await client.subscribe("news");
await client.publish("news", { text: "packed" });
for await (const item of news) {
  if (item.op === "gap") continue;
  const event: GroupEvent = item;
  console.log(event.offset, JSON.stringify(event.data));
  break;
}
// @ts-expect-error The types must be real ones.
await client.publish(1, 2).catch((error: unknown) => console.log(error instanceof GroupError && error.code));
await client.close();
`;

describe("the packed client", { timeout: 240_000 }, () => {
  const fixture = useGroup();

  test("installs alone in a fresh project, has types, and lets the program end", async (t) => {
    const dir = mkdtempSync(join(tmpdir(), "groupserver-pack-"));
    t.after(() => rmSync(dir, { recursive: true }));
    const [source, project] = [join(dir, "source"), join(dir, "project")];
    const tools = join(root, "node_modules");
    const env = { ...process.env, PATH: join(tools, ".bin") + delimiter + process.env.PATH };

    // Packing builds, and other tests are using what was built.
    cpSync(join(root, "clients/typescript"), source, { recursive: true, filter: (path) => !path.endsWith("dist") });
    const [packed] = JSON.parse((await run("npm", ["pack", "--json", "--silent"], { cwd: source, env })).stdout);

    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{"type":"module"}');
    writeFileSync(join(project, "main.ts"), program);
    await run("npm", ["install", "--offline", "--no-audit", join(source, packed.filename)], { cwd: project });
    assert.deepEqual(readdirSync(join(project, "node_modules")), [".package-lock.json", "groupserver"]);
    assert.deepEqual(readdirSync(join(project, "node_modules/groupserver")), ["README.md", "dist", "package.json"]);

    const flags = ["--strict", "--module", "nodenext", "--lib", "es2022", "--types", "node", "--typeRoots", join(tools, "@types")];
    await run("tsc", [...flags, "main.ts"], { cwd: project, env });
    const withWebSocket = "WebSocket" in globalThis ? [] : ["--experimental-websocket"];
    const { stdout } = await run(process.execPath, [...withWebSocket, "main.js", fixture.url], { cwd: project, signal: t.signal });
    assert.equal(stdout, '1 {"text":"packed"}\nbad_request\n');
  });
});
