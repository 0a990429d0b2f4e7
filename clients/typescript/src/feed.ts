import { encode } from "./encode.js";
import { GroupError } from "./errors.js";
import { errorIn, type Frame, isCausal, present } from "./frames.js";
import { eventOverhead, maxBackoffMs, pauseLength, resumeLength } from "./limits.js";
import type { Gap, GroupEvent } from "./results.js";
import type { Session } from "./session.js";
import type { Cursor } from "./state.js";
import { Bell } from "./wait.js";

/**
 * One subscription. A WebSocket cannot be told to wait, so a feed that is full
 * unsubscribes, and subscribes again from where it was once it has been read.
 */
export class Feed {
  readonly #session: Session;
  readonly #channel: string;
  readonly #isPattern: boolean;
  readonly #onOver: () => void;
  readonly #changed = new Bell();
  #unread: { frame: Frame; length: number }[] = [];
  #unreadLength = 0;
  #phase: "asking" | "live" | "paused" | "ended" = "asking";
  #failure: GroupError | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  /** The last offset or position that has arrived, and the last that the reader has taken. */
  #arrived: number | undefined;
  #taken: number | undefined;
  head: number | undefined;
  incarnation: number | undefined;

  /** onOver is called once the reader knows of the end. Until then an export must carry the cursor, so that its successor is told. */
  constructor(session: Session, channel: string, from: Cursor, onOver: () => void) {
    this.#onOver = onOver;
    this.#session = session;
    this.#channel = channel;
    this.#isPattern = channel.split(".").some((part) => part === "*" || part === ">");
    if ((this.#isPattern ? from.after : from.afterPos) !== undefined) {
      throw new GroupError("bad_request", "give after with a channel, and afterPos with a pattern");
    }
    this.#arrived = this.#taken = from.after ?? from.afterPos;
    this.incarnation = from.incarnation;
    this.#subscribe();
  }

  /** Where another client would carry on, once that is known. */
  get cursor(): Cursor | undefined {
    return this.#taken === undefined ? undefined : this.#behind(this.#taken);
  }

  async begun(): Promise<void> {
    while (this.head === undefined) {
      if (this.#phase === "ended") {
        this.#onOver();
        throw this.#failure ?? this.#session.end ?? new GroupError("closed", "the subscription is closed");
      }
      await this.#changed.wait();
    }
  }

  async next(): Promise<IteratorResult<GroupEvent | Gap, undefined>> {
    while (this.#unread.length === 0 && this.#phase !== "ended") await this.#changed.wait();
    const first = this.#unread.shift();
    if (!first) {
      this.#onOver();
      if (this.#failure) throw this.#failure;
      return { done: true, value: undefined };
    }
    this.#unreadLength -= first.length;
    this.#taken = Math.max(this.#reach(first.frame) ?? 0, this.#taken ?? 0);
    if (this.#phase === "paused" && this.#unreadLength <= resumeLength) this.#subscribe();
    const unplaced = isCausal(first.frame) && { offset: 0, pos: 0 };
    return { done: false, value: { op: first.frame.op, ...unplaced, ...(present(first.frame) as object) } as GroupEvent | Gap };
  }

  reconnected(): void {
    if (this.#phase === "live") this.#subscribe();
  }

  received(frame: Frame): void {
    if (this.#phase !== "live") return; // It was sent before the gateway heard of a pause, or of an earlier feed's end.
    if (frame.op === "error") {
      this.fail(errorIn(frame));
      return;
    }
    const reach = this.#reach(frame);
    if (reach !== undefined && reach <= (this.#arrived ?? 0) && !(this.#isPattern && frame.op === "gap")) return; // A pattern's gap may repeat a pos.
    this.#arrived = Math.max(reach ?? 0, this.#arrived ?? 0);
    const length = JSON.stringify(frame).length + eventOverhead;
    this.#unread.push({ frame, length });
    this.#unreadLength += length;
    if (this.#unreadLength >= pauseLength) {
      this.#unsubscribe();
      this.#phase = "paused";
    }
    this.#changed.ring();
  }

  /** Ends at once, dropping what is unread. */
  close(why?: GroupError): void {
    if (this.#phase === "live" || this.#phase === "asking") this.#unsubscribe();
    this.#unread = [];
    this.#failure = why;
    this.fail(why);
    this.#onOver();
  }

  /** Ends once what has arrived is read. */
  fail(why: GroupError | undefined): void {
    if (this.#phase === "ended") return;
    clearTimeout(this.#retry);
    this.#phase = "ended";
    this.#failure = why;
    this.#changed.ring();
  }

  #subscribe(): void {
    const { after, incarnation, afterPos } = this.#behind(this.#arrived);
    this.#phase = "asking";
    this.#session.post(encode("subscribe", { channel: this.#channel, after, incarnation, after_pos: afterPos }), (answer) => {
      if (this.#phase !== "asking") return;
      if (answer instanceof GroupError) this.#refused(answer);
      else this.#begin(answer);
    });
  }

  /** A rate limit only delays a renewal, since many are made at once after a resume. */
  #refused(why: GroupError): void {
    if (why.code !== "rate_limited" || this.head === undefined) this.fail(why);
    else this.#retry = setTimeout(() => { this.#subscribe(); }, Math.random() * maxBackoffMs);
  }

  #begin(answer: Frame): void {
    this.#phase = "live";
    this.head ??= (this.#isPattern ? answer.pos : answer.offset) ?? 0;
    this.#arrived ??= answer.after ?? this.head;
    this.#taken ??= this.#arrived;
    this.incarnation = answer.incarnation;
    this.#changed.ring();
  }

  #unsubscribe(): void {
    this.#session.post(encode("unsubscribe", { channel: this.#channel }));
  }

  #behind(reach: number | undefined): Cursor {
    return { [this.#isPattern ? "afterPos" : "after"]: reach, incarnation: this.incarnation };
  }

  #reach(frame: Frame): number | undefined {
    return this.#isPattern ? frame.pos : (frame.offset ?? frame.last);
  }
}
