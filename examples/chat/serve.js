// Serves the chat page and the client's modules, on loopback.
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { extname } from "node:path";
import { parseArgs } from "node:util";

const usage = "usage: npm run chat -- [--port 8080] [--url ws://127.0.0.1:7400,...]";

/** @type {Record<string, string>} */
const types = { "": "text/html", ".css": "text/css", ".js": "text/javascript", ".json": "application/json" };

/**
 * @param {string} message
 * @param {number} status
 * @returns {never}
 */
function quit(message, status) {
  console.error(message);
  process.exit(status);
}

function readFlags() {
  try {
    const { values } = parseArgs({ options: { port: { type: "string", default: "8080" }, url: { type: "string", default: "ws://127.0.0.1:7400" } } });
    if (!/^\d+$/.test(values.port) || Number(values.port) > 65535) throw new Error("--port must be from 0 to 65535");
    return { port: Number(values.port), url: values.url };
  } catch (error) {
    quit(`${/** @type {Error} */ (error).message}\n${usage}`, 2);
  }
}

const { port, url } = readFlags();
const clientDir = new URL(".", import.meta.resolve("groupserver"));
const files = new Map([["/", new URL("index.html", import.meta.url)]]);
for (const name of ["style.css", "chat.js", "view.js"]) files.set(`/${name}`, new URL(name, import.meta.url));
for (const name of readdirSync(clientDir)) if (name.endsWith(".js")) files.set(`/groupserver/${name}`, new URL(name, clientDir));

const server = createServer((request, response) => {
  const [path] = (request.url ?? "").split("?");
  const file = files.get(path);
  const body = path === "/settings.json" ? JSON.stringify({ url }) : file && readFileSync(file);
  if (body) response.writeHead(200, { "Content-Type": `${types[extname(path)]}; charset=utf-8`, "Cache-Control": "no-cache" }).end(body);
  else response.writeHead(404).end("not found\n");
});
server.on("error", (error) => quit(`${error.message}; choose another port\n${usage}`, 1));
server.listen(port, "127.0.0.1", () => {
  const origin = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
  console.log(`Open ${origin} in two tabs.\nThe page connects to ${url}, which must admit it:\n\n  go run ./cmd/groupserver dev --allow-origin ${origin}\n`);
});
