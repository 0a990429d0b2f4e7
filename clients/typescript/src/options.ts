/** The part of a WebSocket that the client uses. The browser's fits, and so does the ws package's. */
export type WebSocketConstructor = new (url: string) => {
  addEventListener(type: "open" | "message" | "error" | "close", listener: (event: object) => void): void;
  send(text: string): void;
  close(): void;
  terminate?(): void;
};

export interface Abortable {
  /** Ends the wait, with the code "aborted". The error's outcome says whether the request had been sent. */
  signal?: AbortSignal | undefined;
}

export interface ConnectOptions extends Abortable {
  /** Gateways of one group, in the order to try them: ws://HOST:PORT, with a path if a proxy adds one. */
  url: string | readonly string[];
  /** The sender's name on events. Without it, it is the token's, or the group chooses one. */
  agent?: string | undefined;
  /**
   * When a string expires, the client stops as "unauthorized". A function is asked before each attempt
   * to connect, and whenever half of the token's remaining life has passed. It may return the same token again.
   */
  token?: string | (() => string | Promise<string>) | undefined;
  /** How long the session outlives its last connection. The default is a minute. */
  ttlMs?: number | undefined;
  /** What export returned, to carry on with that session. */
  state?: string | null | undefined;
  /** Needed where there is no global one, as in Node 20. */
  WebSocket?: WebSocketConstructor | undefined;
}

export interface PublishOptions extends Abortable {
  /** The channel's last offset; with any other the code is "conflict". */
  ifOffset?: number | undefined;
  /** The event's lifetime. */
  ttlMs?: number | undefined;
  /** Supersedes older events with this key. */
  key?: string | undefined;
}

export interface SubscribeOptions {
  /** For a channel: start behind this offset. Without it, start with the next event, or as a member of a reliable channel behind the last ack. */
  after?: number | undefined;
  /** The incarnation that after or afterPos belongs to; if the channel was made anew the code is "bad_offset". */
  incarnation?: number | undefined;
  /** For a pattern: start behind this position. */
  afterPos?: number | undefined;
  /** Ends the subscription, with the code "aborted". */
  signal?: AbortSignal | undefined;
}

export interface ChannelOptions extends Abortable {
  kind?: ChannelKind | undefined;
  maxEvents?: number | undefined;
  maxBytes?: number | undefined;
  maxAgeMs?: number | undefined;
}

export type ChannelKind = "persistent" | "reliable" | "transient" | "causal";

export interface DataOptions extends Abortable {
  /** For the others to see. */
  data?: unknown;
}

export interface UnbindOptions extends Abortable {
  /** The name's version, or 0 if it must not exist; with any other the code is "conflict". */
  ifVersion?: number | undefined;
}

export interface BindOptions extends UnbindOptions {
  /** The name ends with the session. */
  ephemeral?: boolean | undefined;
}

export interface TaskOptions extends Abortable {
  /** How many members must be done. The default is "all". */
  until?: "all" | "any" | number | undefined;
  /** Counted from the task's creation. */
  deadlineMs?: number | undefined;
  /** The task ends when this one does. */
  parent?: string | undefined;
  /** The task ends unless it is renewed this often. */
  leaseMs?: number | undefined;
}

export interface JoinTaskOptions extends DataOptions {
  /** Agents whose end orphans this member. */
  partners?: readonly string[] | undefined;
}
