import { maxSilenceMs, minSilenceMs, pulseMs } from "./limits.js";

export interface Patient {
  /** Whether requests wait for their answers. */
  waiting(): boolean;
  ping(answered: () => void): void;
  silent(ms: number): void;
}

/**
 * Finds a gateway that has gone silent. A page cannot see WebSocket pings, so it sends requests.
 * Only time since a ping counts: a timer that comes a minute late says nothing about the gateway.
 */
export class Pulse {
  readonly #patient: Patient;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #heard = false;
  #pinging = false;
  #askedAt: number | undefined;
  #silenceMs = minSilenceMs;
  #lateAt = Infinity;
  #cameLate = false;

  constructor(patient: Patient) {
    this.#patient = patient;
  }

  /** Whether timers come late, or soon may, as in a background tab. */
  get throttled(): boolean {
    return this.#cameLate || performance.now() > this.#lateAt || (typeof document === "object" && document.hidden);
  }

  start(): void {
    this.heard();
    this.#schedule();
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  heard(): void {
    this.#heard = true;
    this.#askedAt = undefined;
  }

  #schedule(): void {
    this.#lateAt = performance.now() + 2 * pulseMs;
    this.#timer = setTimeout(() => {
      this.#cameLate = performance.now() > this.#lateAt;
      this.#schedule();
      this.#beat(performance.now());
    }, pulseMs);
  }

  #beat(now: number): void {
    const quiet = !this.#heard;
    this.#heard = false;
    if (this.#askedAt !== undefined && now - this.#askedAt >= this.#silenceMs) {
      this.#silenceMs = Math.min(2 * this.#silenceMs, maxSilenceMs);
      this.#patient.silent(now - this.#askedAt);
    } else if (quiet || this.#patient.waiting()) {
      this.#askedAt ??= now;
      this.#ping(now);
    }
  }

  #ping(now: number): void {
    if (this.#pinging) return;
    this.#pinging = true;
    this.#patient.ping(() => {
      this.#pinging = false;
      if (performance.now() - now < pulseMs) this.#silenceMs = minSilenceMs;
    });
  }
}
