// Runs a real group for tests: three replicas, and gateways that can be killed.
import { execFile, spawn } from "node:child_process";
import { randomBytes, randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const root = fileURLToPath(new URL("../../..", import.meta.url));
export const run = promisify(execFile);
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("GROUPSERVER_")));

/** Bounds every wait. Only a failing test uses it up. */
export const patienceMs = 60_000;

/**
 * Repeats check until it does not throw.
 * @template T
 * @param {() => T | Promise<T>} check
 */
export async function eventually(check) {
  for (const deadline = Date.now() + patienceMs; ; await sleep(20)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

// Above the ports of the Go tests, and below those that the system hands out.
const firstPort = 30_000;
const portCount = 2768;
let portsTried = randomInt(portCount);

/** Returns a loopback address that is free for TCP and UDP. */
export function freeAddress() {
  return eventually(async () => {
    const port = firstPort + (portsTried++ % portCount);
    const tcp = createServer().listen(port, "127.0.0.1");
    const udp = createSocket("udp4").bind(port, "127.0.0.1");
    const tried = await Promise.allSettled([once(tcp, "listening"), once(udp, "listening")]);
    await Promise.all([once(tcp.close(), "close"), once(udp.close(), "close")]);
    if (tried.some(({ status }) => status === "rejected")) throw new Error(`port ${port} is taken`);
    return `127.0.0.1:${port}`;
  });
}

/**
 * Passes datagrams between one sender and a loopback address.
 * @param {string} address
 */
async function relayTo(address) {
  const target = Number(address.split(":")[1]);
  const socket = createSocket({ type: "udp4", recvBufferSize: 1 << 20 }).bind(0, "127.0.0.1").unref();
  let sender = 0;
  socket.on("message", (datagram, { port }) => {
    if (port !== target) sender = port;
    socket.send(datagram, port === target ? sender : target, "127.0.0.1");
  });
  await once(socket, "listening");
  return { socket, address: `127.0.0.1:${socket.address().port}` };
}

export class Group {
  #dir = mkdtempSync(join(tmpdir(), "groupserver-node-"));
  #binary = process.env.E2E_BINARY ?? "";
  /** @type {{name: string, address: string}[]} */
  #replicas = [];
  /** @type {import("node:child_process").ChildProcess[]} */
  #children = [];
  /** @type {string[]} */
  #sharedFlags = [];
  /** @type {string[]} */
  #replicaFlags = [];
  /** @type {Map<string, import("node:child_process").ChildProcess>} */
  #serving = new Map();

  /** Gives the group a secret. Call it before start. */
  secure() {
    const file = join(this.#dir, "secret");
    writeFileSync(file, randomBytes(32).toString("hex"), { mode: 0o600 });
    this.#sharedFlags = ["--secret-file", file];
  }

  /**
   * Returns a token for an agent of a secure group.
   * @param {string} agent
   * @param {string[]} flags
   */
  async token(agent, ...flags) {
    return (await run(this.#binary, ["token", ...this.#sharedFlags, "--agent", agent, ...flags], { env })).stdout;
  }

  /** @param {string[]} flags for each replica */
  async start(...flags) {
    process.on("exit", () => this.#killAll());
    if (!this.#binary) {
      this.#binary = join(this.#dir, "groupserver");
      await run("go", ["build", "-o", this.#binary, "./cmd/groupserver"], { cwd: root });
    }
    for (const name of "abc") this.#replicas.push({ name, address: await freeAddress() });
    this.#replicaFlags = flags;
    for (const name of "abc") this.serve(name);
  }

  /** @param {string} name of a replica that is not running */
  serve(name) {
    this.#serving.set(name, this.#spawn(this.#replicas, "serve", "--name", name, "--data", join(this.#dir, name), ...this.#replicaFlags));
  }

  /** @param {string} name */
  kill(name) {
    this.#serving.get(name)?.kill("SIGKILL");
  }

  /**
   * Starts a gateway, and returns once it serves. It reaches the replicas through relays, so that it can be cut off.
   * @param {string[]} flags
   */
  async gateway(...flags) {
    const relays = await Promise.all(this.#replicas.map(async ({ name, address }) => ({ name, ...(await relayTo(address)) })));
    const address = await freeAddress();
    const child = this.#spawn(relays, "gateway", "--listen", address, ...flags);
    await eventually(async () => {
      const response = await fetch(`http://${address}/readyz`);
      if (!response.ok) throw new Error(`the gateway is not ready: ${await response.text()}`);
    });
    return {
      url: `ws://${address}`,
      kill: () => child.kill("SIGKILL"),
      pause: () => child.kill("SIGSTOP"),
      cutOff: () => relays.forEach(({ socket }) => socket.removeAllListeners("message")),
    };
  }

  async stop() {
    const running = this.#children.filter((child) => child.exitCode === null && child.signalCode === null);
    this.#killAll();
    await Promise.all(running.map((child) => once(child, "exit")));
    rmSync(this.#dir, { recursive: true, force: true });
  }

  #killAll() {
    for (const child of this.#children) child.kill("SIGKILL");
  }

  /**
   * @param {{name: string, address: string}[]} replicas
   * @param {string[]} args
   */
  #spawn(replicas, ...args) {
    const peers = replicas.map(({ name, address }) => `${name}=${address}`).join();
    const child = spawn(this.#binary, [...args, ...this.#sharedFlags, "--peers", peers, "--log-level", "error"], { cwd: root, env, stdio: ["ignore", "ignore", "pipe"] });
    child.stderr.on("data", (text) => process.stderr.write(text));
    this.#children.push(child);
    return child;
  }
}
