// Pages through the group's channels, agents, names and tasks.
import { byId, html, showTable } from "./dom.js";
import { bytes, messageOf, number } from "./format.js";

/** @typedef {import("./gateway.js").Frame} Frame */

const pageSize = 50;

/** @type {{title: string, op: string, headings: string[], cells: (item: Frame) => import("./dom.js").Content[]}[]} */
const kinds = [
  {
    title: "Channels", op: "channel.list", headings: ["Channel", "Kind", "Offset", "Size", "Members"],
    cells: (c) => [html("button", { type: "button" }, c.channel), c.kind, number(c.offset), bytes(c.bytes), number(c.member_count)],
  },
  {
    title: "Agents", op: "agent.list", headings: ["Agent", "Sessions", "Connected"],
    cells: (a) => [a.agent, number(a.sessions), number(a.connected)],
  },
  {
    title: "Names", op: "name.list", headings: ["Name", "Version", "Bound by", "Lasts"],
    cells: (n) => [n.name, String(n.version), n.agent, n.ephemeral ? "with its session" : "until unbound"],
  },
  {
    title: "Tasks", op: "task.list", headings: ["Task", "State", "Owner", "Members", "Done"],
    cells: (t) => [t.task, t.reason ? `${t.state}: ${t.reason}` : t.state, t.owner, number(t.member_count), number(t.done_count)],
  },
];

export class Lists {
  #socket;
  #page = { kind: kinds[0], cursor: "" };
  #next = "";

  /**
   * @param {() => import("./gateway.js").Socket} socket
   * @param {(channel: string) => void} onChoose
   */
  constructor(socket, onChoose) {
    this.#socket = socket;
    byId("tabs").append(...kinds.map((kind, i) => {
      const tab = html("button", { type: "button", role: "tab", "aria-selected": String(i === 0) }, kind.title);
      tab.addEventListener("click", () => {
        for (const other of byId("tabs").children) other.setAttribute("aria-selected", String(other === tab));
        this.#turnTo(kind, "");
      });
      return tab;
    }));
    byId("first-page").addEventListener("click", () => this.#turnTo(this.#page.kind, ""));
    byId("next-page").addEventListener("click", () => this.#turnTo(this.#page.kind, this.#next));
    byId("list").addEventListener("click", ({ target }) => target instanceof HTMLButtonElement && onChoose(target.textContent ?? ""));
  }

  /**
   * @param {typeof kinds[number]} kind
   * @param {string} cursor
   */
  #turnTo(kind, cursor) {
    this.#page = { kind, cursor };
    showTable(byId("list"), kind.headings, []);
    void this.refresh();
  }

  async refresh() {
    const page = this.#page;
    const { kind, cursor } = page;
    /** @type {Frame} */
    const answer = await this.#socket().ask({ op: kind.op, limit: pageSize, cursor: cursor || undefined }).catch((error) => ({ problem: messageOf(error) }));
    if (page !== this.#page) return;
    const noun = kind.title.toLowerCase();
    const items = answer[noun] ?? [];
    showTable(byId("list"), kind.headings, items.map(kind.cells));
    this.#next = answer.next ?? "";
    byId("list-note").textContent = answer.problem ?? (items.length === 0 ? `No ${noun}.` : answer.count ? `${number(answer.count)} in all.` : "");
    byId("first-page").hidden = !cursor;
    byId("next-page").hidden = !this.#next;
  }
}
