import { Connection } from "./connection.js";
import { GroupError } from "./errors.js";
import type { Frame } from "./frames.js";
import { maxBackoffMs, minBackoffMs } from "./limits.js";
import type { WebSocketConstructor } from "./options.js";
import { Scout } from "./scout.js";

export interface Holder {
  hello(): Promise<string>;
  welcomed(welcome: Frame): void;
  received(frame: Frame): void;
  /** Whether a timer set now may come a minute late. */
  throttled(): boolean;
  /** Hears that a token was refused, or has expired, and returns whether another may do better. */
  unauthorized(atHello: boolean): boolean;
  /** A connection has ended, and another will be tried. */
  lost(why: GroupError): void;
  /** No connection can mend this. */
  failed(why: GroupError): void;
}

const passing = new Set(["unreachable", "unavailable", "no_majority", "timeout", "rate_limited", "limit_exceeded"]);
const final = new Set(["superseded", "session_expired"]);

/** Keeps one connection to the group, going round the URLs. */
export class Link {
  readonly #urls: readonly string[];
  readonly #WebSocket: WebSocketConstructor;
  readonly #holder: Holder;
  #connection: Connection | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;
  #tries = 0;
  #leftInRound: number;
  #backoffMs = minBackoffMs;
  #welcomedAt: number | undefined;
  readonly #firstFailures: GroupError[] = [];

  constructor(urls: readonly string[], WebSocket: WebSocketConstructor, holder: Holder) {
    this.#urls = urls;
    this.#WebSocket = WebSocket;
    this.#holder = holder;
    this.#leftInRound = urls.length;
  }

  /** The connection, while there is a welcomed one. */
  get current(): Connection | undefined {
    return this.#connection?.ready ? this.#connection : undefined;
  }

  dial(): void {
    this.#leftInRound--;
    const url = this.#urls[this.#tries++ % this.#urls.length] ?? "";
    this.#connection = new Connection(url, this.#WebSocket, {
      lastResort: this.#leftInRound === 0,
      hello: () => this.#holder.hello(),
      welcomed: (welcome) => {
        this.#welcomedAt = performance.now();
        this.#holder.welcomed(welcome);
      },
      received: (frame) => { this.#holder.received(frame); },
      ended: (why) => { this.#ended(why); },
    });
  }

  /** Ends the connection once another gateway would take the session, unless the scout is stopped first. */
  scout(hello: () => Promise<string>, why: GroupError): Scout {
    const scout = new Scout(this.#urls, this.#WebSocket, hello, (at) => {
      this.#tries = at;
      this.#connection?.end(why);
    });
    scout.try(this.#tries);
    return scout;
  }

  stop(why: GroupError): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#connection?.end(why);
  }

  #ended(why: GroupError): void {
    const served = this.current !== undefined;
    this.#connection = undefined;
    if (this.#stopped) return;
    if (this.#isFinal(why.code, served)) {
      this.#holder.failed(why);
    } else if (this.#welcomedAt === undefined) {
      this.#tryAnother(why);
    } else {
      this.#holder.lost(why);
      if (served) this.#beginRound(performance.now() - this.#welcomedAt >= maxBackoffMs);
      else if (this.#leftInRound > 0) this.dial();
      else this.#beginRound(false);
    }
  }

  #isFinal(code: string, served: boolean): boolean {
    if (code === "unauthorized") return this.#welcomedAt === undefined || !this.#holder.unauthorized(!served);
    // What ends a working connection is put to the next hello.
    return served ? final.has(code) : !passing.has(code);
  }

  /** The first connection tries each URL once, so that a wrong address is reported at once. */
  #tryAnother(why: GroupError): void {
    this.#firstFailures.push(why);
    if (this.#leftInRound > 0) {
      this.dial();
      return;
    }
    const told = this.#firstFailures.find(({ code }) => code !== "unreachable") ?? why;
    this.#holder.failed(new GroupError(told.code, this.#firstFailures.map(({ message }) => message).join("; "), "refused", told.cause));
  }

  #beginRound(afterCalm: boolean): void {
    this.#leftInRound = this.#urls.length;
    this.#backoffMs = afterCalm ? minBackoffMs : Math.min(2 * this.#backoffMs, maxBackoffMs);
    if (afterCalm && this.#holder.throttled()) {
      this.dial(); // The session could expire before a timer runs.
    } else {
      // A dead gateway's clients must not return in step.
      this.#timer = setTimeout(() => { this.dial(); }, Math.random() * this.#backoffMs);
    }
  }
}
