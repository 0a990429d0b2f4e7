// The page's way to its gateway. Addresses are relative, so that a proxy may add a prefix.

/** @typedef {Record<string, any>} Frame */

const tokenKey = `groupserver ${location.pathname}`;
const patienceMs = 5000;

export const token = {
  get: () => sessionStorage.getItem(tokenKey) ?? "",
  /** @param {string} text */
  set: (text) => sessionStorage.setItem(tokenKey, text),
};

/** The gateway wants a token, or a better one. */
export class Denied extends Error {}

/** @param {string} path */
export async function get(path) {
  const headers = new Headers(token.get() ? { Authorization: `Bearer ${token.get()}` } : {});
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(patienceMs) });
  if (response.ok) return response;
  const { message = `${path} gives ${response.status}` } = await response.json().catch(() => ({}));
  throw response.status === 401 || response.status === 403 ? new Denied(message) : new Error(message);
}

/** One WebSocket, with a session that ends with it. */
export class Socket {
  #socket = new WebSocket(new URL("v1/ws", location.href).href.replace(/^http/, "ws"));
  #lastId = 0;
  /** @type {Map<number, {resolve: (answer: Frame) => void, reject: (error: Error) => void}>} */
  #waiting = new Map();
  #opened = new Promise((resolve) => this.#socket.addEventListener("open", resolve));
  closed = false;

  /** @param {(frame: Frame, text: string) => void} onNews gets events and gaps */
  constructor(onNews) {
    this.#socket.addEventListener("message", ({ data: text }) => {
      const frame = JSON.parse(text);
      const waiter = this.#waiting.get(frame.id);
      this.#waiting.delete(frame.id);
      if (frame.op === "error" && frame.id === 0) this.close(); // Its hello was refused.
      else if (!waiter) onNews(frame, text);
      else if (frame.op === "error") waiter.reject(new Error(frame.message));
      else waiter.resolve(frame);
    });
    this.#socket.addEventListener("close", () => this.close());
    const hello = { op: "hello", id: 0, agent: "dashboard", ttl_ms: 0, token: token.get() || undefined };
    void this.#opened.then(() => this.#socket.send(JSON.stringify(hello)));
  }

  /**
   * @param {Frame} request
   * @param {string} [data] JSON, which goes as it is
   * @returns {Promise<Frame>}
   */
  ask(request, data) {
    if (this.closed) return Promise.reject(new Error("Not connected; nothing was sent."));
    const id = ++this.#lastId;
    const answered = Math.min(id, ...this.#waiting.keys()) - 1;
    const text = JSON.stringify({ ...request, id, answered });
    void this.#opened.then(() => this.#socket.send(data === undefined ? text : `${text.slice(0, -1)},"data":${data}}`));
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  close() {
    this.closed = true;
    this.#socket.close();
    for (const { reject } of this.#waiting.values()) reject(new Error("The connection closed before the answer came."));
    this.#waiting.clear();
  }
}
