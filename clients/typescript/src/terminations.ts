import { encode } from "./encode.js";
import { aborted, GroupError } from "./errors.js";
import { type Frame, present } from "./frames.js";
import { eventOverhead, maxTerminationsLength } from "./limits.js";
import type { Termination } from "./results.js";
import type { Reader, Session } from "./session.js";
import { Bell } from "./wait.js";

/** The ends of a session's tasks. Each is acknowledged only once it is read, so the unread survive an export. */
export class Terminations implements Reader {
  readonly #session: Session;
  readonly #changed = new Bell();
  readonly #unread: { frame: Frame; length: number }[] = [];
  #unreadLength = 0;
  #dropped = 0;
  #arrived: number;
  /** The pos of the last one that was read. */
  taken: number;

  constructor(session: Session, taken = 0) {
    this.#session = session;
    this.#arrived = this.taken = taken;
  }

  async *read(signal: AbortSignal | undefined): AsyncIterableIterator<Termination> {
    while (this.#session.end?.code !== "closed") {
      if (signal?.aborted) throw aborted(signal);
      this.#reportDropped();
      const first = this.#shift();
      if (first) {
        this.taken = first.pos ?? 0;
        this.#acknowledge();
        yield present(first) as Termination;
      } else if (this.#session.end) {
        throw this.#session.end;
      } else {
        await this.#changed.wait(signal);
      }
    }
  }

  received(frame: Frame): void {
    if (frame.op !== "terminated") return;
    const pos = frame.pos ?? 0;
    if (pos <= this.taken) this.#acknowledge();
    if (pos <= this.#arrived) return;
    this.#arrived = pos;
    const length = JSON.stringify(frame).length + eventOverhead;
    this.#unread.push({ frame, length });
    for (this.#unreadLength += length; this.#unreadLength > maxTerminationsLength; this.#dropped++) this.#shift();
    this.#changed.ring();
  }

  stopped(): void {
    this.#changed.ring();
  }

  #shift(): Frame | undefined {
    const first = this.#unread.shift();
    this.#unreadLength -= first?.length ?? 0;
    return first?.frame;
  }

  #acknowledge(): void {
    this.#session.post(encode("task.ack", { pos: this.taken }));
  }

  #reportDropped(): void {
    const count = this.#dropped;
    this.#dropped = 0;
    if (count > 0) {
      throw new GroupError("limit_exceeded", `the oldest ${count} terminations were dropped unread; ask taskInfo about those, and read on for the rest`);
    }
  }
}
