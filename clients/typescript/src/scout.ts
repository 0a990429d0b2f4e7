import { Connection } from "./connection.js";
import { closed } from "./errors.js";
import { maxBackoffMs, recoveryMs } from "./limits.js";
import type { WebSocketConstructor } from "./options.js";

/**
 * Looks for a gateway that has a majority, by opening sessions that end with their connection.
 * A resume would not do: one that was given up could take effect later, and displace the working connection.
 */
export class Scout {
  readonly #urls: readonly string[];
  readonly #WebSocket: WebSocketConstructor;
  readonly #hello: () => Promise<string>;
  readonly #found: (at: number) => void;
  #connection: Connection | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  /** found gets the index of such a gateway's URL, unless stop comes soon after, as when the majority is back for all. */
  constructor(urls: readonly string[], WebSocket: WebSocketConstructor, hello: () => Promise<string>, found: (at: number) => void) {
    this.#urls = urls;
    this.#WebSocket = WebSocket;
    this.#hello = hello;
    this.#found = found;
  }

  try(at: number): void {
    let welcomed = false;
    this.#connection = new Connection(this.#urls[at % this.#urls.length] ?? "", this.#WebSocket, {
      lastResort: false,
      hello: this.#hello,
      welcomed: () => {
        welcomed = true;
        this.#connection?.end(closed());
      },
      received: () => undefined,
      ended: () => {
        if (this.#stopped) return;
        this.#timer = welcomed
          ? setTimeout(() => { this.#found(at); }, recoveryMs)
          : setTimeout(() => { this.try(at + 1); }, Math.random() * maxBackoffMs);
      },
    });
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#connection?.end(closed());
  }
}
