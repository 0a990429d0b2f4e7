import { fromBase64 } from "./encode.js";
import { GroupError, type Outcome } from "./errors.js";

export interface Payload {
  data?: unknown;
  data64?: string;
}

/** What a gateway sends, with the fields that the client acts on. */
export interface Frame extends Payload {
  op: string;
  id?: number;
  code?: string;
  message?: string;
  agent?: string;
  session?: string;
  last_id?: number;
  token_ttl_ms?: number;
  channel?: string;
  kind?: string;
  pattern?: string;
  offset?: number;
  after?: number;
  incarnation?: number;
  pos?: number;
  last?: number;
  next?: string;
  [other: string]: unknown;
}

/** Returns undefined for what is not a gateway's frame. */
export function parse(text: unknown): Frame[] | undefined {
  try {
    const objects = [JSON.parse(text as string) as unknown].flat();
    return objects.every(isFrame) ? objects : undefined;
  } catch {
    return undefined;
  }
}

function isFrame(value: unknown): value is Frame {
  return typeof (value as Partial<Frame> | null)?.op === "string";
}

/** Whether it is a causal event, or answers a causal publish or subscribe. What describes a channel names it too. */
export function isCausal(frame: Frame): boolean {
  return frame.op === "event" ? frame.offset === undefined : frame.kind === "causal" && frame.channel === undefined;
}

export function errorIn(frame: Frame, outcome?: Outcome): GroupError {
  return new GroupError(frame.code ?? "", frame.message ?? "the gateway gave no reason", outcome);
}

export function dataIn(payload: Payload): unknown {
  return typeof payload.data64 === "string" ? fromBase64(payload.data64) : payload.data;
}

/** Returns an object of the protocol as the API shows it: names in camel case, and binary as data. */
export function present(object: object): unknown {
  const shown: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(object) as [string, unknown][]) {
    if (name === "data" || name === "data64") {
      shown.data = dataIn(object);
    } else if (name !== "op" && name !== "id") {
      shown[name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase())] = Array.isArray(value) ? value.map(presentItem) : value;
    }
  }
  return shown;
}

function presentItem(item: unknown): unknown {
  return typeof item === "object" && item !== null ? present(item) : item;
}
