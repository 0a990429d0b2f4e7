// Lists the latest events of $group, the newest first.
import { byId, html } from "./dom.js";
import { clock, phrase } from "./format.js";

/** @typedef {import("./gateway.js").Frame} Frame */

const channel = "$group";
const kept = 50;

/** @param {import("./gateway.js").Socket} socket */
export async function followChanges(socket) {
  const { offset } = await socket.ask({ op: "channel.info", channel });
  byId("changes").replaceChildren();
  await socket.ask({ op: "subscribe", channel, after: Math.max(0, offset - kept) });
}

/** @param {Frame} frame */
export function showChange({ op, channel: from, time, data }) {
  if (op !== "event" || from !== channel) return;
  const list = byId("changes");
  list.prepend(html("li", {}, html("small", {}, clock(time)), html("span", { class: data.event === "view" ? "" : "wary" }, describe(data))));
  list.children.item(kept)?.remove();
}

/** @param {Frame} change */
function describe(change) {
  switch (change.event) {
    case "view": return `View ${change.epoch} has ${change.members.join(", ")}: ${phrase(change.cause)}.`;
    case "diagnosis": return `Replica ${change.replica} was found faulty: ${phrase(change.reason)} at position ${change.pos}.`;
    case "unverified": return `No majority agreed on the state of the service ${change.service}.`;
    case "restored": return "The group was restored from a backup.";
    default: return JSON.stringify(change);
  }
}
