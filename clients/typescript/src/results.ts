import type { GroupError } from "./errors.js";

export interface GroupEvent {
  op: "event";
  channel: string;
  /** Counts 1, 2, 3… in the channel. */
  offset: number;
  /** Rises across the whole group. */
  pos: number;
  sender: string;
  /** In RFC 3339 form. */
  time: string;
  key?: string;
  /** A JSON value, or a Uint8Array. */
  data: unknown;
}

/** Offsets of a channel that are no longer kept. */
export interface Gap {
  op: "gap";
  channel: string;
  first: number;
  last: number;
}

/**
 * Gives each event once, in order. Leaving the loop closes it, and closing the client ends the loop.
 * If it ends in any other way, the loop throws why, after the events that had arrived.
 */
export interface Subscription extends AsyncIterableIterator<GroupEvent | Gap> {
  /** The channel's last offset when the subscription began, or for a pattern the group's position. */
  readonly head: number;
  /** To be kept with an offset, for a later subscribe. Undefined for a pattern. */
  readonly incarnation: number | undefined;
  close(): void;
}

export interface Status {
  connected: boolean;
  /** The gateway, while connected. */
  url?: string | undefined;
  /** Why not, while not. */
  error?: GroupError | undefined;
}

export interface Receipt {
  offset: number;
}
