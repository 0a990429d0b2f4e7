// Follows one channel or pattern, and publishes. It has a socket of its own, so a flood holds up nothing else.
import { byId, fieldById, html, onSubmit } from "./dom.js";
import { clock, messageOf } from "./format.js";
import { Socket } from "./gateway.js";

/** @typedef {import("./gateway.js").Frame} Frame */

const kept = 100;
const earlier = 20;
const longestData = 2000;
const drawEveryMs = 100;

export class Tail {
  #channel = "";
  /** @type {Socket | undefined} */
  #socket;
  /** @type {[Frame, string][]} */
  #undrawn = [];

  /** @param {() => Socket} socket to publish on */
  constructor(socket) {
    onSubmit(byId("follow"), () => this.follow(fieldById("channel").value.trim()));
    onSubmit(byId("publish"), () => publish(socket()));
  }

  /** @param {string} channel */
  async follow(channel) {
    this.#socket?.close();
    const socket = (this.#socket = new Socket((frame, text) => this.#take(frame, text)));
    this.#channel = fieldById("channel").value = channel;
    this.#undrawn = [];
    byId("tail").replaceChildren();
    try {
      const { first = 1, offset = 0, kind } = await socket.ask({ op: "channel.info", channel }).catch(() => /** @type {Frame} */ ({}));
      await socket.ask({ op: "subscribe", channel, after: kind && kind !== "causal" ? Math.max(first - 1, offset - earlier) : undefined });
      note(`Following ${channel}.`);
    } catch (error) {
      if (socket === this.#socket) note(messageOf(error));
    }
  }

  /** Follows the same channel again if the connection has gone. */
  mend() {
    if (this.#socket?.closed) void this.follow(this.#channel);
  }

  pause() {
    this.#socket?.close();
  }

  /**
   * @param {Frame} frame
   * @param {string} text
   */
  #take(frame, text) {
    if (frame.op === "welcome") return;
    if (frame.code === "channel_deleted" && frame.channel === this.#channel) note(`${frame.channel} was deleted. Follow it again to see a new one.`);
    if (this.#undrawn.push([frame, text]) > kept) this.#undrawn.shift();
    else if (this.#undrawn.length === 1) setTimeout(() => this.#draw(), drawEveryMs);
  }

  #draw() {
    const list = byId("tail");
    const atEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 5;
    list.append(...this.#undrawn.splice(0).map(([frame, text]) => lineOf(frame, text, frame.channel !== this.#channel)));
    while (list.children.length > kept) list.firstElementChild?.remove();
    if (atEnd) list.scrollTop = list.scrollHeight;
  }
}

/** @param {string} text */
function note(text) {
  byId("tail-note").textContent = text;
}

/**
 * @param {Frame} frame
 * @param {string} text
 * @param {boolean} withChannel
 */
function lineOf(frame, text, withChannel) {
  if (frame.op !== "event") return html("li", { class: "wary" }, frame.message ?? "Some events are not kept, or could not be had.");
  // The data comes last, and is cut from the text since parsing would round large numbers.
  const data = frame.data64 === undefined ? text.slice(text.indexOf(',"data":') + ',"data":'.length, -1) : `base64:${frame.data64}`;
  const origin = [clock(frame.time), withChannel && frame.channel, frame.offset && `#${frame.offset}`, frame.sender].filter(Boolean).join(" ");
  return html("li", {}, html("small", {}, origin), html("span", {}, data.length > longestData ? `${data.slice(0, longestData)}…` : data));
}

/** @param {Socket} socket */
async function publish(socket) {
  const field = fieldById("data");
  try {
    const { offset } = await socket.ask({ op: "publish", channel: fieldById("channel").value.trim() }, asJSON(field.value));
    field.value = "";
    note(offset ? `Published at offset ${offset}.` : "Published.");
  } catch (error) {
    note(messageOf(error));
  }
}

/** @param {string} text */
function asJSON(text) {
  try {
    JSON.parse(text);
    return text;
  } catch {
    return JSON.stringify(text);
  }
}
