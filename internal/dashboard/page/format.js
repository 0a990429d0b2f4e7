const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const fine = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

/** @param {number} n */
export const number = (n) => (n < 10 ? fine : whole).format(n);

/**
 * @param {number} n
 * @param {string} noun
 */
export const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {number} n */
export function bytes(n) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(n, 1)) / 10));
  return `${number(n / 1024 ** power)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** @param {string | undefined} time */
export function clock(time) {
  const date = time ? new Date(time) : new Date();
  const today = date.toDateString() === new Date().toDateString();
  return today ? date.toLocaleTimeString("en-GB") : date.toLocaleString("en-GB");
}

/** @type {Record<string, string>} */
const phrases = {
  formed: "the ring was formed",
  token_lost: "a member stopped passing the token",
  slow_member: "a member's disk held the others back",
  member_left: "a member left",
  member_joined: "a replica was taken in",
  roster_changed: "the roster changed",
  no_answer: "a proposed member did not answer",
  wrong_output: "wrong output",
  wrong_state: "wrong state",
  damaged_disk: "damaged disk",
};

/** @param {string} code of a view's cause, or of a diagnosis */
export const phrase = (code) => phrases[code] ?? code;

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
