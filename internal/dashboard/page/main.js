// Polls the gateway, and keeps each part of the page supplied.
import { followChanges, showChange } from "./changes.js";
import { byId, fieldById, onSubmit } from "./dom.js";
import { messageOf } from "./format.js";
import { Denied, get, Socket, token } from "./gateway.js";
import { Lists } from "./lists.js";
import { Plot } from "./plot.js";
import { parseMetrics, ratesBetween } from "./rates.js";
import { showRing } from "./ring.js";
import { showHealth, showStatus } from "./status.js";
import { Tail } from "./tail.js";

const pollEveryMs = 1000;
// A list is a request that every replica executes, so it is asked for less often.
const listEveryMs = 3000;

/** @type {Socket} */
let socket;
/** @type {import("./rates.js").Reading | undefined} */
let last;
let listDueAt = 0;

const throughput = new Plot(byId("throughput"), ["ordered by the group", "published here", "delivered here"]);
const latency = new Plot(byId("latency"), ["median", "99th percentile"]);
const tail = new Tail(() => socket);
const lists = new Lists(() => socket, (channel) => void tail.follow(channel));

async function poll() {
  const [status, metrics] = await Promise.all([get("v1/status").then((r) => r.json()), get("metrics").then((r) => r.text())]);
  const reading = { at: performance.now(), status, metrics: parseMetrics(metrics) };
  const rates = ratesBetween(last ?? reading, reading);
  last = reading;
  showStatus(status);
  showRing(status, rates.passes);
  throughput.add(reading.at, [rates.ordered, rates.published, rates.delivered]);
  latency.add(reading.at, [rates.medianMs, rates.slowMs]);
  byId("board").hidden = false;
  byId("sign-out").hidden = !token.get();

  if (!socket || socket.closed) {
    const opened = (socket = new Socket(showChange));
    followChanges(opened).catch(() => opened.close());
  }
  if (!status.serving) return;
  tail.mend();
  if (reading.at >= listDueAt) {
    listDueAt = Infinity;
    void lists.refresh().finally(() => (listDueAt = performance.now() + listEveryMs));
  }
}

/** @param {string} reason */
function askForToken(reason) {
  socket?.close();
  tail.pause();
  showHealth("wary", "Signed out");
  byId("sign-in-error").textContent = token.get() ? reason : "";
  byId("board").hidden = byId("sign-out").hidden = true;
  byId("sign-in").hidden = false;
}

/** @param {string} text */
function useToken(text) {
  token.set(text.replace(/[^!-~]/g, "")); // Anything else came with the paste, and fits no header.
  location.reload();
}

onSubmit(byId("sign-in"), () => useToken(fieldById("token").value));
byId("sign-out").addEventListener("click", () => useToken(""));

for (;; await new Promise((resolve) => setTimeout(resolve, pollEveryMs))) {
  if (document.hidden) { // A tab that nobody sees costs the group nothing more.
    tail.pause();
    continue;
  }
  try {
    await poll();
    document.body.classList.remove("stale");
  } catch (error) {
    if (error instanceof Denied) {
      askForToken(error.message);
      break;
    }
    document.body.classList.add("stale");
    showHealth("bad", `The gateway does not answer: ${messageOf(error)}`);
  }
}
