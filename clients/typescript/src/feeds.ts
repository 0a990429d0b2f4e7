import { GroupError } from "./errors.js";
import { Feed } from "./feed.js";
import type { Frame } from "./frames.js";
import type { SubscribeOptions } from "./options.js";
import type { Subscription } from "./results.js";
import type { Reader, Session } from "./session.js";
import type { Cursor, State } from "./state.js";
import { onAbort } from "./wait.js";

/** A session's subscriptions, by channel or pattern. */
export class Feeds implements Reader {
  readonly #session: Session;
  readonly #feeds = new Map<string, Feed>();
  /** Subscriptions of an exported client that nobody has taken up yet. */
  readonly #inherited: Map<string, Cursor>;

  constructor(session: Session, inherited: State["cursors"] = []) {
    this.#session = session;
    this.#inherited = new Map(inherited);
  }

  async subscribe(channel: string, options: SubscribeOptions): Promise<Subscription> {
    this.#session.admit(options.signal);
    if (this.#feeds.has(channel)) {
      throw new GroupError("conflict", `this client is already subscribed to ${channel}; share that subscription, or close it first`);
    }
    const feed: Feed = new Feed(this.#session, channel, this.#inherited.get(channel) ?? options, () => {
      forget();
      if (this.#feeds.get(channel) === feed) this.#feeds.delete(channel);
    });
    const forget = onAbort(options.signal, (error) => { feed.close(error); });
    this.#feeds.set(channel, feed);
    try {
      await feed.begun();
    } catch (error) {
      // After any other failure the place still holds, and the next try must start there.
      if (error instanceof GroupError && error.code === "bad_offset") this.#inherited.delete(channel);
      throw error;
    }
    this.#inherited.delete(channel);
    const subscription: Subscription = {
      head: feed.head ?? 0,
      get incarnation() { return feed.incarnation; },
      close: () => { feed.close(); },
      next: () => feed.next(),
      return() {
        feed.close();
        return feed.next();
      },
      [Symbol.asyncIterator]: () => subscription,
    };
    return subscription;
  }

  cursors(): State["cursors"] {
    const cursors = new Map(this.#inherited);
    for (const [channel, { cursor }] of this.#feeds) {
      if (cursor) cursors.set(channel, cursor);
    }
    return [...cursors];
  }

  reconnected(): void {
    for (const feed of this.#feeds.values()) feed.reconnected();
  }

  received(frame: Frame): void {
    if (["event", "gap", "error"].includes(frame.op)) this.#feeds.get(frame.pattern ?? frame.channel ?? "")?.received(frame);
  }

  stopped(why: GroupError): void {
    for (const feed of this.#feeds.values()) {
      if (why.code === "closed") feed.close();
      else feed.fail(why);
    }
  }
}
