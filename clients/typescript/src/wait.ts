import { aborted, type GroupError } from "./errors.js";

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls act once the signal aborts, unless the returned function is called first. */
export function onAbort(signal: AbortSignal | undefined, act: (error: GroupError) => void): () => void {
  if (!signal) return () => undefined;
  const listener = () => { act(aborted(signal)); };
  const all = listenersOf(signal);
  if (signal.aborted) listener();
  else all.add(listener);
  return () => all.delete(listener);
}

// Requests often share a signal, and Node warns of a leak at its eleventh listener.
function listenersOf(signal: AbortSignal): Set<() => void> {
  const known = listeners.get(signal);
  if (known) return known;
  const all = new Set<() => void>();
  listeners.set(signal, all);
  signal.addEventListener("abort", () => { for (const listener of all) listener(); }, { once: true });
  return all;
}

/** Lets any number of readers wait for a change. */
export class Bell {
  readonly #waiting = new Set<() => void>();

  ring(): void {
    for (const wake of this.#waiting) wake();
    this.#waiting.clear();
  }

  wait(signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const wake = () => {
        forget();
        resolve();
      };
      this.#waiting.add(wake);
      const forget = onAbort(signal, (error) => {
        this.#waiting.delete(wake);
        reject(error);
      });
    });
  }
}
