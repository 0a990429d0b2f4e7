// Shows what /v1/status says of the group's health, its replicas and its relay tree.
import { byId, html, showTable, update } from "./dom.js";
import { counted, number, phrase } from "./format.js";

/**
 * @typedef {object} Replica
 * @property {string} name
 * @property {string} addr
 * @property {string} state
 * @property {boolean} verified
 * @property {number} lag_ms
 * @property {{reason: string, pos: number, count: number}} [diagnosis]
 *
 * @typedef {object} Status
 * @property {boolean} serving
 * @property {string} transport
 * @property {number} pos
 * @property {{epoch: number, members: string[], hop: number}} view
 * @property {Replica[]} replicas
 * @property {Record<"root" | "members" | "relays" | "steps" | "on_probation" | "down", number> & {gateway: Place}} relay
 *
 * @typedef {{id: number, role: string, following: boolean, parent: number, children: number, below: number}} Place
 */

/**
 * @param {"good" | "wary" | "bad"} tone
 * @param {string} text
 */
export function showHealth(tone, text) {
  const badge = byId("health");
  badge.className = `badge ${tone}`;
  if (badge.textContent !== text) badge.textContent = text;
}

/** @param {Status} status */
export function showStatus({ serving, view, replicas, relay }) {
  const active = `${view.members.length} of ${counted(replicas.length, "replica")} active`;
  if (serving) showHealth(view.members.length === replicas.length ? "good" : "wary", `Serving, ${active}`);
  else showHealth("bad", "Not serving: no working majority is in reach");
  showTable(byId("replicas"), ["Replica", "State", "Lag", "Last diagnosis", "State vote", "Address"], replicas.map(cellsOf));
  showTree(relay);
}

/** @param {Replica} replica */
function cellsOf({ name, addr, state, verified, lag_ms: lag, diagnosis }) {
  const fault = diagnosis && `${phrase(diagnosis.reason)} at position ${diagnosis.pos} (${counted(diagnosis.count, "fault")})`;
  const down = state === "down";
  return [name, html("b", { class: state }, state), down ? "–" : `${number(lag)} ms`, fault ?? "none", down ? "–" : verified ? "agreed" : "pending", addr];
}

/** @param {Status["relay"]} tree */
function showTree(tree) {
  const { id, role, following, parent, children, below } = tree.gateway;
  const steps = ["The group"];
  if (following && role !== "root") steps.push(`Root ${tree.root}`);
  if (following && role !== "root" && parent !== tree.root) steps.push("…", `Relay ${parent}`);
  const here = steps.push(following ? `This gateway, ${id}: ${role}` : "This gateway") - 1;
  if (following && children > 0) steps.push(`${counted(children, "gateway")}, ${number(below)} in all`);
  update(byId("tree"), steps.map((step, i) => html("li", { class: i === here ? "here" : "" }, html("span", {}, step))));
  byId("tree-note").textContent = tree.root === 0
    ? "The group feeds each gateway itself. A tree starts once many gateways have subscribers."
    : `${counted(tree.members, "gateway")} in ${counted(tree.steps, "step")}, through ${counted(tree.relays, "relay")}. ` +
      `${number(tree.on_probation)} on probation, ${number(tree.down)} down.`;
}
