import { fromBase64, isCount, toBase64 } from "./encode.js";
import { GroupError } from "./errors.js";

/** How far a subscription has come: an offset, or for a pattern a position, and the incarnation that it belongs to. */
export interface Cursor {
  after?: number | undefined;
  incarnation?: number | undefined;
  afterPos?: number | undefined;
}

export interface State {
  session: string;
  attempt: number;
  lastId: number;
  requests: [id: number, text: string][];
  cursors: [channel: string, cursor: Cursor][];
  /** The pos of the last termination that was read. */
  terminated: number;
}

const prefix = "ts1.";

/** The text is safe in a URL, a cookie and a command line. */
export function encodeState(state: State): string {
  const json = JSON.stringify([state.session, state.attempt, state.lastId, state.requests, state.cursors, state.terminated]);
  return prefix + toBase64(new TextEncoder().encode(json)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export function decodeState(given: string): State {
  try {
    const text = given.trim();
    const json = new TextDecoder("utf-8", { fatal: true }).decode(fromBase64(text.slice(prefix.length).replaceAll("-", "+").replaceAll("_", "/")));
    const [session, attempt, lastId, requests, cursors, terminated] = JSON.parse(json) as unknown[];
    const state = { session, attempt, lastId, requests, cursors, terminated } as State;
    if (text.startsWith(prefix) && isSound(state)) return state;
  } catch {
    // Every kind of damage has the same remedy.
  }
  throw new GroupError("bad_request", "state is damaged, or is not from this client; pass the whole string that export returned");
}

function isSound({ session, attempt, lastId, requests, cursors, terminated }: State): boolean {
  return typeof session === "string" && session !== "" && isCount(attempt) && isCount(lastId)
    && requests.every(([id, text], i) => isCount(id) && id > (requests[i - 1]?.[0] ?? 0) && id <= lastId && Boolean(JSON.parse(`{${text}}`)))
    && cursors.every(([channel, cursor]) => typeof channel === "string" && Object.values(cursor).every(isCount))
    && isCount(terminated);
}
