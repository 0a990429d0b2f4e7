import { describe, GroupError } from "./errors.js";
import { errorIn, type Frame, parse } from "./frames.js";
import { dialMs, helloMs } from "./limits.js";
import type { WebSocketConstructor } from "./options.js";

export interface Listener {
  /** With no other gateway left to try, the hello waits out a short loss of the majority. */
  readonly lastResort: boolean;
  /** Returns the text of the hello, or fails, in a bounded time. */
  hello(): Promise<string>;
  welcomed(welcome: Frame): void;
  received(frame: Frame): void;
  /** Called once, last, and never from the constructor. */
  ended(why: GroupError): void;
}

/** One socket, from dialling through the hello to its end. */
export class Connection {
  readonly url: string;
  /** Whether the group has welcomed it. */
  ready = false;
  readonly #listener: Listener;
  #socket: InstanceType<WebSocketConstructor> | undefined;
  #deadline: ReturnType<typeof setTimeout> | undefined;
  /** What the hello is waiting out. */
  #outage: GroupError | undefined;
  #over = false;

  constructor(url: string, WebSocket: WebSocketConstructor, listener: Listener) {
    this.url = url;
    this.#listener = listener;
    listener.hello()
      .then((hello) => { this.#dial(WebSocket, hello); })
      .catch((error: unknown) => { this.fail(describe(error), error); });
  }

  send(text: string): void {
    try {
      this.#socket?.send(text);
    } catch (error) {
      this.fail(describe(error), error);
    }
  }

  fail(what: string, cause?: unknown): void {
    this.end(new GroupError("unreachable", `${this.url}: ${what}`, "refused", cause));
  }

  end(why: GroupError): void {
    if (this.#over) return;
    this.#over = true;
    clearTimeout(this.#deadline);
    // The ws package would wait for a silent peer's farewell, and keep the process alive.
    if (this.#socket?.terminate) this.#socket.terminate();
    else this.#socket?.close();
    this.#listener.ended(why);
  }

  #dial(WebSocket: WebSocketConstructor, hello: string): void {
    if (this.#over) return;
    const socket = (this.#socket = new WebSocket(this.url));
    let opened = false;
    const broken = (event: object) => {
      const told = "message" in event && typeof event.message === "string" ? event.message : "";
      // A browser does not say why it could not connect.
      const unopened = `cannot connect (${told || "is a gateway there, and does its --allow-origin admit this page?"})`;
      this.fail(opened ? told || "the connection was closed" : unopened);
    };
    this.#allow(dialMs, "no connection was made");
    socket.addEventListener("open", () => {
      if (this.#over) return;
      opened = true;
      this.#allow(helloMs, "hello was not answered");
      this.send(`{${hello}}`);
    });
    socket.addEventListener("message", (event) => { this.#read("data" in event ? event.data : undefined); });
    socket.addEventListener("error", broken);
    socket.addEventListener("close", broken);
  }

  #read(text: unknown): void {
    const frames = parse(text);
    if (!frames) this.fail("it sent a frame that no gateway would; check the URL");
    for (const frame of frames ?? []) {
      if (this.#over) return;
      if (this.ready) {
        this.#listener.received(frame);
      } else if (frame.op === "welcome") {
        clearTimeout(this.#deadline);
        this.ready = true;
        this.#listener.welcomed(frame);
      } else if (frame.code === "no_majority" && this.#listener.lastResort) {
        this.#outage = errorIn(frame);
      } else if (frame.op === "error") {
        // A token that expires during the wait is not to blame.
        this.end((frame.code === "unauthorized" ? this.#outage : undefined) ?? errorIn(frame));
      }
    }
  }

  #allow(ms: number, what: string): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => { this.fail(`${what} in ${ms / 1000} s`); }, ms);
  }
}
