import { encode } from "./encode.js";
import { aborted, closed, GroupError } from "./errors.js";
import { errorIn, type Frame, isCausal } from "./frames.js";
import { byeMs } from "./limits.js";
import { Link } from "./link.js";
import type { ConnectOptions, WebSocketConstructor } from "./options.js";
import { Outbox, type Request } from "./outbox.js";
import { Pulse } from "./pulse.js";
import type { Status } from "./results.js";
import type { Scout } from "./scout.js";
import type { State } from "./state.js";
import { Tokens } from "./tokens.js";
import { socketUrls } from "./urls.js";
import { Bell, onAbort } from "./wait.js";

/** Takes what the group sends unasked. */
export interface Reader {
  reconnected?(): void;
  received(frame: Frame): void;
  stopped(why: GroupError): void;
}

/** These answer no request: it goes again on the next connection, if there is one. */
const aboutTheConnection = new Set(["timeout", "unavailable", "superseded", "session_expired"]);

/** Carries requests to the group exactly once, over one connection after another. */
export class Session {
  agent = "";
  /** Why the session stopped for good. */
  end: GroupError | undefined;
  readonly readers: Reader[] = [];
  readonly #options: ConnectOptions;
  readonly #outbox = new Outbox();
  readonly #link: Link;
  readonly #pulse: Pulse;
  readonly #tokens: Tokens;
  /** The latest auth, which is for its connection alone. */
  #auth: Request | undefined;
  /** Rings when the status changes. */
  readonly #changed = new Bell();
  #status: Status = { connected: false };
  #id: string | undefined;
  #attempt = 0;
  #flushing = false;
  /** Causal events flow without a majority, but a resume needs one. So such a client keeps its connection while it can. */
  #usesCausal = false;
  /** Set while it does so. */
  #scout: Scout | undefined;
  /** Set once the user has called close. */
  #byeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(options: ConnectOptions, WebSocket: WebSocketConstructor, state?: State) {
    this.#options = { ...options };
    const failed = (error: GroupError) => { this.stop(this.#byeTimer ? closed() : error); };
    this.#tokens = new Tokens(options, { auth: (token) => this.#authorize(token), failed });
    this.#link = new Link(socketUrls(options.url), WebSocket, {
      hello: () => this.#hello(),
      welcomed: (welcome) => { this.#welcomed(welcome); },
      received: (frame) => { this.#received(frame); },
      throttled: () => this.#pulse.throttled,
      lost: (error) => { this.#lost(error); },
      unauthorized: (atHello) => this.#tokens.refused(atHello),
      failed,
    });
    this.#pulse = new Pulse({
      waiting: () => !this.#outbox.empty,
      ping: (answered) => { this.post(encode("ping"), answered); },
      silent: (ms) => this.#link.current?.fail(`it has been silent for ${Math.round(ms / 1000)} s`),
    });
    if (state) this.#adopt(state);
  }

  async open(signal: AbortSignal | undefined): Promise<void> {
    encode("hello", { ttl_ms: this.#options.ttlMs }); // Checks it, before it can pass for a failure to connect.
    const forget = onAbort(signal, (error) => { this.stop(error); });
    if (!this.end) this.#link.dial();
    while (!this.end && this.agent === "") await this.#changed.wait();
    forget();
    if (this.end) throw this.end;
  }

  async ended(): Promise<GroupError> {
    while (!this.end) await this.#changed.wait();
    return this.end;
  }

  async *statuses(signal: AbortSignal | undefined): AsyncIterableIterator<Status> {
    for (let told; told !== this.#status || !this.end; ) {
      if (told === this.#status) await this.#changed.wait(signal);
      yield (told = this.#status);
    }
  }

  /** Throws unless the user may make another request. */
  admit(signal: AbortSignal | undefined): void {
    if (this.end) throw this.end;
    if (this.#byeTimer) throw closed();
    if (signal?.aborted) throw aborted(signal);
    this.#outbox.checkRoom();
  }

  ask(text: string, signal?: AbortSignal): Promise<Frame> {
    return new Promise((resolve, reject) => {
      this.admit(signal);
      const request = this.#outbox.add(text, true, (answer) => {
        forget();
        if (answer instanceof GroupError) reject(answer);
        else resolve(answer);
      });
      this.#flushSoon();
      const forget = onAbort(signal, (error) => {
        this.#outbox.abandon(request, error);
        this.#flushSoon();
      });
    });
  }

  /** Queues a request of the client's own, whatever the bounds. Nothing follows bye. */
  post(text: string, settle: Request["settle"] = () => undefined): Request | undefined {
    if (this.end || this.#byeTimer) return undefined;
    this.#flushSoon();
    return this.#outbox.add(text, false, settle);
  }

  close(): void {
    if (this.end || this.#byeTimer) return;
    this.post(encode("bye"));
    this.#byeTimer = setTimeout(() => { this.stop(closed()); }, byeMs);
  }

  handOver(): Pick<State, "session" | "attempt" | "lastId" | "requests"> {
    if (this.end || this.#byeTimer) throw this.end ?? closed();
    return { session: this.#id ?? "", attempt: this.#attempt, lastId: this.#outbox.lastId, requests: this.#outbox.handOver() };
  }

  stop(why: GroupError): void {
    if (this.end) return;
    this.end = why;
    clearTimeout(this.#byeTimer);
    this.#link.stop(why);
    this.#lost(why);
    for (const reader of this.readers) reader.stopped(why);
    this.#outbox.abandonAll(why);
  }

  #adopt(state: State): void {
    this.#id = state.session;
    // The clock lets a state serve again after the client that first took it has crashed.
    this.#attempt = Math.max(state.attempt, Date.now());
    for (const [id, text] of state.requests) {
      this.#outbox.skipTo(id - 1);
      this.#outbox.add(text, true, () => undefined);
    }
    this.#outbox.skipTo(state.lastId);
  }

  async #hello(): Promise<string> {
    const { agent, ttlMs } = this.#options;
    const fields = { agent, session: this.#id, ttl_ms: ttlMs, attempt: ++this.#attempt, batch: true };
    return encode("hello", { ...fields, token: await this.#tokens.forHello() });
  }

  #authorize(token: string): Promise<number | undefined> {
    return new Promise((resolve, reject) => {
      this.#auth = this.post(encode("auth", { token }), (answer) => {
        if (answer instanceof GroupError) reject(answer);
        else resolve(answer.token_ttl_ms);
      });
    });
  }

  #welcomed({ agent = "?", session, last_id: lastId = 0, token_ttl_ms: tokenLifeMs }: Frame): void {
    if (this.agent !== "" && lastId > this.#outbox.lastId) {
      this.stop(new GroupError("superseded", "another client has used this session meanwhile; give each client its own"));
      return;
    }
    this.agent = agent;
    this.#id = session;
    this.#outbox.skipTo(lastId);
    this.#outbox.rewind();
    this.#pulse.start();
    this.#tokens.welcomed(tokenLifeMs);
    for (const reader of this.readers) reader.reconnected?.();
    this.#flushSoon();
    this.#status = { connected: true, url: this.#link.current?.url };
    this.#changed.ring();
  }

  #lost(error: GroupError): void {
    this.#pulse.stop();
    this.#scout?.stop();
    this.#scout = undefined;
    this.#tokens.disconnected(error);
    if (this.#auth) this.#outbox.abandon(this.#auth, error);
    this.#status = { connected: false, error };
    this.#changed.ring();
  }

  #received(frame: Frame): void {
    this.#pulse.heard();
    const { op, id, code = "" } = frame;
    this.#usesCausal ||= isCausal(frame);
    const staying = this.#usesCausal && (code === "timeout" || code === "no_majority");
    if (staying) this.#stay(frame);
    if (code === "timeout" && id !== undefined) {
      this.#timedOut(id, frame);
    } else if (staying) {
      return;
    } else if (op === "error" && (aboutTheConnection.has(code) || (id ?? frame.channel ?? frame.pattern) === undefined)) {
      this.#link.current?.end(errorIn(frame));
    } else if (id !== undefined && (op === "ok" || op === "error")) {
      this.#outbox.answer(id, frame);
      if (this.#byeTimer && this.#outbox.empty) this.stop(closed()); // A call's answer may follow that of bye.
      this.#flushSoon();
    } else {
      for (const reader of this.readers) reader.received(frame);
    }
  }

  #stay(frame: Frame): void {
    if (this.#scout) return;
    const scout = this.#link.scout(() => Promise.resolve(encode("hello", { ttl_ms: 0, token: this.#tokens.forScout() })), errorIn(frame));
    this.#scout = scout;
    this.post(encode("ping"), () => {
      scout.stop();
      if (this.#scout === scout) this.#scout = undefined;
    });
  }

  #timedOut(id: number, frame: Frame): void {
    if (!this.#outbox.has(id)) return;
    const again = this.#outbox.again(id, this.#usesCausal);
    if (again) this.#link.current?.send(again);
    else this.#link.current?.end(errorIn(frame)); // This gateway may be the one that is cut off.
  }

  /** Requests of one turn share a frame. A microtask, unlike a timer, is prompt in a background tab. */
  #flushSoon(): void {
    if (this.#flushing) return;
    this.#flushing = true;
    queueMicrotask(() => {
      this.#flushing = false;
      for (let frame; this.#link.current && (frame = this.#outbox.nextFrame()); ) this.#link.current.send(frame);
    });
  }
}
