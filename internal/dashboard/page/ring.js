// Draws the roster on a circle, with the members on the token's track and the others outside it.
import { byId, svg, update } from "./dom.js";
import { number } from "./format.js";

const trackRadius = 70;
const outsideRadius = 110;
const seatRadius = 20;
const longestLabel = 5;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

const label = svg("text", { class: "view" });
const token = svg("circle", { class: "token", r: 7, cy: -trackRadius });
const seats = svg("g", {});
byId("ring").append(svg("circle", { class: "track", r: trackRadius }), token, seats, label);
const laps = token.animate({ rotate: ["0turn", "1turn"] }, { duration: 1000, iterations: Infinity });

/**
 * @param {import("./status.js").Status} status
 * @param {number} passes of the token a second, or NaN
 */
export function showRing({ view, replicas, serving, transport }, passes) {
  update(seats, replicas.map(({ name, state }, i) => {
    const angle = 2 * Math.PI * (i + 0.5) / replicas.length;
    const radius = state === "active" ? trackRadius : outsideRadius;
    const [x, y] = [Math.sin(angle) * radius, -Math.cos(angle) * Math.min(radius, outsideRadius - 10)];
    const short = name.length > longestLabel ? `…${name.slice(1 - longestLabel)}` : name;
    return svg("g", { class: `seat ${state}`, transform: `translate(${x} ${y})` },
      svg("title", {}, `${name}: ${state}`), svg("circle", { r: seatRadius }), svg("text", {}, short));
  }));
  label.textContent = serving ? `view ${view.epoch}` : "no ring";
  token.setAttribute("visibility", serving ? "visible" : "hidden");
  if (Number.isNaN(passes) && serving) return;
  // No eye follows thousands of passes a second, so ten times as many are drawn a little faster.
  laps.playbackRate = serving && !calm.matches ? Math.log10(1 + passes) / 5 : 0;
  byId("ring-note").textContent = serving ? `The token is passed ${number(passes)} times a second, by ${transport}. It is drawn slowed down.` : "";
}
