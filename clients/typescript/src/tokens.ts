import { describe, GroupError } from "./errors.js";
import { defaultTtlMs, maxRefreshWaitMs, minRefreshWaitMs, tokenGraceMs, tokenMs } from "./limits.js";
import type { ConnectOptions } from "./options.js";

export interface Bearer {
  /** Gives a token to the live connection. It resolves with how long that lasts, and rejects if it was not taken. */
  auth(token: string): Promise<number | undefined>;
  /** No token is to be had. */
  failed(why: GroupError): void;
}

/** Supplies each hello with a token, replaces it before it expires, and says when to stop trying. */
export class Tokens {
  readonly #source: ConnectOptions["token"];
  readonly #ttlMs: number;
  readonly #bearer: Bearer;
  /** The token of the latest hello. */
  #presented: string | undefined;
  /** The last token that a gateway took, until one refuses it. */
  #accepted: string | undefined;
  #expiresAt = Infinity;
  #refusedSince: number | undefined;
  #lackingSince: number | undefined;
  /** Rises when a connection ends, which outdates all that was begun for it. */
  #generation = 0;
  #refreshTimer: ReturnType<typeof setTimeout> | undefined;
  #fetchTimer: ReturnType<typeof setTimeout> | undefined;

  constructor({ token, ttlMs = defaultTtlMs }: ConnectOptions, bearer: Bearer) {
    this.#source = token;
    this.#ttlMs = ttlMs;
    this.#bearer = bearer;
  }

  async forHello(): Promise<string | undefined> {
    const source = this.#source;
    if (typeof source !== "function") return source?.trim();
    try {
      this.#presented = await this.#fetch(source);
    } catch (error) {
      this.#presented = this.#fallBack(error);
    }
    this.#lackingSince = undefined;
    return this.#presented;
  }

  /** For a hello beside the live connection, whose token is kept fresh. */
  forScout(): string | undefined {
    return this.#accepted ?? (typeof this.#source === "function" ? undefined : this.#source?.trim());
  }

  welcomed(lifeMs: number | undefined): void {
    this.#refusedSince = undefined;
    this.#accept(this.#presented, lifeMs);
    this.#schedule();
  }

  disconnected({ code }: GroupError): void {
    // In a long outage, one good token after another expires while its hello waits.
    if (code === "no_majority" || code === "timeout") this.#refusedSince = undefined;
    this.#generation++;
    clearTimeout(this.#refreshTimer);
    clearTimeout(this.#fetchTimer);
  }

  /**
   * Takes a gateway's "unauthorized", and returns whether to try again. A token may expire
   * on its way, and a cache whose clock is behind may give it out a little longer.
   */
  refused(atHello: boolean): boolean {
    this.#accepted = undefined;
    if (atHello) this.#refusedSince ??= performance.now();
    return typeof this.#source === "function" && performance.now() - (this.#refusedSince ?? Infinity) < tokenGraceMs;
  }

  /** Returns a token that is still good, so that the provider's outage is not the client's. */
  #fallBack(failure: unknown): string {
    const now = performance.now();
    if (this.#accepted !== undefined && now < this.#expiresAt) return this.#accepted;
    if (now - (this.#lackingSince ??= now) > this.#ttlMs) {
      const message = `there has been no token for the session's ttlMs of ${this.#ttlMs}: ${describe(failure)}`;
      this.#bearer.failed(new GroupError("unauthorized", message, "refused", failure));
    }
    throw failure;
  }

  #accept(token: string | undefined, lifeMs = Infinity): void {
    this.#accepted = token;
    this.#expiresAt = performance.now() + lifeMs;
  }

  #schedule(): void {
    const source = this.#source;
    const waitMs = (this.#expiresAt - performance.now()) / 2;
    if (typeof source !== "function" || waitMs === Infinity || waitMs < minRefreshWaitMs) return;
    this.#refreshTimer = setTimeout(() => void this.#refresh(source), Math.min(waitMs, maxRefreshWaitMs));
  }

  async #refresh(source: () => string | Promise<string>): Promise<void> {
    const generation = this.#generation;
    try {
      const token = await this.#fetch(source);
      if (generation === this.#generation && token !== this.#accepted) this.#accept(token, await this.#bearer.auth(token));
    } catch {
      // The old token holds for now. If no later try does better, the next hello tells why.
    }
    if (generation === this.#generation) this.#schedule();
  }

  async #fetch(source: () => string | Promise<string>): Promise<string> {
    let timer;
    const overdue = new Promise((_, reject) => {
      timer = this.#fetchTimer = setTimeout(() => { reject(new Error(`it did not return in ${tokenMs / 1000} s`)); }, tokenMs);
    });
    try {
      const token = await Promise.race([source(), overdue]);
      if (typeof token !== "string" || token.trim() === "") throw new Error("it must return a string that is not empty");
      return token.trim();
    } catch (error) {
      throw new Error(`the token function failed: ${describe(error)}`, { cause: error });
    } finally {
      clearTimeout(timer);
    }
  }
}
