import type { GroupError } from "./errors.js";
import type { ChannelKind } from "./options.js";

export interface GroupEvent {
  op: "event";
  channel: string;
  /** Counts 1, 2, 3… in the channel. It is 0 in a causal one. */
  offset: number;
  /** Rises across the whole group. It is 0 in a causal channel. */
  pos: number;
  sender: string;
  /** In RFC 3339 form. */
  time: string;
  key?: string;
  /** The subscription's, if it is to a pattern. */
  pattern?: string;
  /** A JSON value, or a Uint8Array. */
  data: unknown;
}

/**
 * Offsets of a channel that are no longer kept. A pattern's gap lacks them for channels that were deleted
 * long ago. A causal channel has none, and any number of its events may be missing.
 */
export interface Gap {
  op: "gap";
  channel?: string;
  first?: number;
  last?: number;
  pattern?: string;
  /** For a pattern. */
  pos?: number;
}

/**
 * Gives each event once, in order. Leaving the loop closes it, and closing the client ends the loop.
 * If it ends in any other way, the loop throws why, after the events that had arrived.
 */
export interface Subscription extends AsyncIterableIterator<GroupEvent | Gap> {
  /** The channel's last offset when the subscription began, or for a pattern the group's position. */
  readonly head: number;
  /** To be kept with an offset or a position, for a later subscribe. */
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
  /** It is 0 in a causal channel. */
  offset: number;
}

export interface ChannelInfo {
  channel: string;
  kind: ChannelKind;
  incarnation: number;
  /** The oldest offset kept. */
  first: number;
  /** The last offset. */
  offset: number;
  bytes: number;
  /** Here and below, 0 means no limit. */
  maxEvents: number;
  maxBytes: number;
  maxAgeMs: number;
  memberCount: number;
}

export interface Membership {
  /** Tells apart the sessions of one agent. */
  member: number;
  /** The channel's last offset. */
  offset: number;
  acked: number;
}

export interface ChannelMember {
  member: number;
  agent: string;
  acked: number;
  data?: unknown;
}

export interface Binding {
  /** Above that of every earlier binding, so it serves to fence. */
  version: number;
  agent: string;
  ephemeral: boolean;
  data: unknown;
}

export interface NameInfo extends Omit<Binding, "data"> {
  name: string;
}

export interface AgentInfo {
  agent: string;
  sessions: number;
  /** How many of them are at a gateway now. */
  connected: number;
}

export type TerminationReason = "done" | "cancelled" | "deadline" | "parent" | "orphaned";

export interface TaskResult {
  agent: string;
  data?: unknown;
}

export interface TaskInfo {
  task: string;
  state: "running" | "ended";
  owner: string;
  until: "all" | "any" | number;
  parent?: string;
  deadlineMs?: number;
  leaseMs?: number;
  memberCount: number;
  doneCount: number;
  reason?: TerminationReason;
  /** Only taskInfo gives these, for an ended task. The data is that of cancelTask. */
  results?: TaskResult[];
  data?: unknown;
}

export interface TaskMember {
  member: number;
  agent: string;
  done: boolean;
  data?: unknown;
}

export interface Termination {
  task: string;
  pos: number;
  reason: TerminationReason;
  results: TaskResult[];
  /** That of cancelTask. */
  data?: unknown;
}
