import { GroupError, inDoubt, outcomeOf } from "./errors.js";
import { errorIn, type Frame, isCausal } from "./frames.js";
import { batchLength, maxQueuedLength, maxQueuedRequests, requestWindow } from "./limits.js";

export interface Request {
  readonly id: number;
  readonly text: string;
  /** Whether it still means something to a client that carries on from an export. */
  readonly durable: boolean;
  readonly settle: (answer: Frame | GroupError) => void;
  sends: number;
  /** The highest id that had been sent when this one last was. */
  sentAmong: number;
}

/** The session's unanswered requests, in the order of their ids. It does no I/O. */
export class Outbox {
  readonly #requests = new Map<number, Request>();
  #length = 0;
  #lastId = 0;
  #oldest = 1;
  #unsent = 1;
  #highestAnswered = 0;
  /** At most how many ids above the oldest were causal or rate limited, and so take none of the group's memory. */
  #unremembered = 0;

  get lastId(): number {
    return this.#lastId;
  }

  get empty(): boolean {
    return this.#requests.size === 0;
  }

  checkRoom(): void {
    if (this.#requests.size >= maxQueuedRequests || this.#length >= maxQueuedLength) {
      throw new GroupError("limit_exceeded",
        `the client holds its limit of ${maxQueuedRequests} unanswered requests or ${maxQueuedLength} bytes; await some before making more`);
    }
  }

  add(text: string, durable: boolean, settle: Request["settle"]): Request {
    const request = { id: ++this.#lastId, text, durable, settle, sends: 0, sentAmong: 0 };
    this.#requests.set(request.id, request);
    this.#length += text.length;
    return request;
  }

  /** Leaves the ids up to this one unused. */
  skipTo(id: number): void {
    this.#lastId = Math.max(this.#lastId, id);
    this.#advance();
  }

  /** Prepares for a new connection, which has been sent nothing. */
  rewind(): void {
    this.#unsent = this.#oldest;
    this.#highestAnswered = 0;
  }

  /** Takes the requests that may go now, as one frame. */
  nextFrame(): string | undefined {
    const objects: string[] = [];
    const end = Math.min(this.#lastId + 1, this.#oldest + requestWindow + this.#unremembered);
    this.#unsent = Math.max(this.#unsent, this.#oldest);
    for (let length = 0; this.#unsent < end && length < batchLength; this.#unsent++) {
      const request = this.#requests.get(this.#unsent);
      if (!request) continue;
      objects.push(this.#send(request, request.id));
      length += request.text.length;
    }
    return objects.length > 0 ? `[${objects.join()}]` : undefined;
  }

  /**
   * Returns a timed-out request to send again, if a later one has been answered meanwhile:
   * then the gateway has its majority, and the delay is a slow service's. A client that stays sends it in any case.
   */
  again(id: number, staying: boolean): string | undefined {
    const request = this.#requests.get(id);
    return request && (staying || this.#highestAnswered > request.sentAmong) ? this.#send(request, this.#unsent - 1) : undefined;
  }

  has(id: number): boolean {
    return this.#requests.has(id);
  }

  answer(id: number, frame: Frame): void {
    const request = this.#requests.get(id);
    if (!request) return;
    if ((isCausal(frame) || frame.code === "rate_limited") && id > this.#oldest) this.#unremembered++;
    this.#remove(request);
    if (frame.op === "ok") this.#highestAnswered = Math.max(this.#highestAnswered, id);
    request.settle(frame.op === "ok" ? frame : errorIn(frame, outcomeOf(frame.code ?? "", request.sends > 1)));
  }

  /** Gives a request up, so that it is never sent again. */
  abandon(request: Request, why: GroupError): void {
    if (this.#remove(request)) request.settle(request.sends > 0 ? inDoubt(why) : why);
  }

  abandonAll(why: GroupError): void {
    for (const request of this.#requests.values()) this.abandon(request, why);
  }

  /** Returns the requests for another client to send, which counts as sending them. */
  handOver(): [id: number, text: string][] {
    const durable = [...this.#requests.values()].filter((request) => request.durable);
    for (const request of durable) request.sends++;
    return durable.map(({ id, text }) => [id, text]);
  }

  #send(request: Request, among: number): string {
    request.sends++;
    request.sentAmong = among;
    return `{"id":${request.id},"answered":${this.#oldest - 1},${request.text}}`;
  }

  #remove(request: Request): boolean {
    if (!this.#requests.delete(request.id)) return false;
    this.#length -= request.text.length;
    if (request.id === this.#oldest) this.#advance();
    return true;
  }

  #advance(): void {
    if (this.#requests.has(this.#oldest)) return;
    // Asking the map for its first key is slow after many deletions, and seldom needed.
    const next = this.#oldest + 1;
    this.#oldest = this.#requests.has(next) ? next : (this.#requests.keys().next().value ?? this.#lastId + 1);
    this.#unremembered -= Math.min(this.#unremembered, Math.max(0, this.#oldest - next));
  }
}
