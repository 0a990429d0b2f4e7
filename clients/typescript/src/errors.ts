/** "refused": the request did not take effect, and never will. "unknown": it may have, or may yet. */
export type Outcome = "refused" | "unknown";

/** What every failure of this client is. */
export class GroupError extends Error {
  override readonly name = "GroupError";
  /** A code of the protocol, such as "conflict", or "unreachable", "aborted" or "closed". */
  readonly code: string;
  readonly outcome: Outcome;

  constructor(code: string, message: string, outcome: Outcome = "refused", cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.outcome = outcome;
  }
}

const refusals = new Set([
  "bad_request", "unknown_op", "too_large", "limit_exceeded", "not_found", "conflict",
  "bad_offset", "id_reused", "service_error", "no_agreement",
]);

// A gateway may say these without asking the group, which may have run an earlier copy.
const refusalsOfOneCopy = new Set(["unauthorized", "forbidden", "rate_limited"]);

export function outcomeOf(code: string, resent: boolean): Outcome {
  return refusals.has(code) || (refusalsOfOneCopy.has(code) && !resent) ? "refused" : "unknown";
}

export function inDoubt(error: GroupError): GroupError {
  return new GroupError(error.code, `the request may or may not take effect: ${error.message}`, "unknown", error.cause);
}

export function aborted(signal: AbortSignal): GroupError {
  return new GroupError("aborted", `the wait was aborted (${describe(signal.reason)})`, "refused", signal.reason);
}

export function closed(): GroupError {
  return new GroupError("closed", "the client is closed; connect again");
}

export function describe(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
