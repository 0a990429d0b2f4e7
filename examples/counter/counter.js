// A replicated counter. counter.go and counter.py are the same service.

import process from "node:process";
import { createInterface } from "node:readline";

/**
 * @typedef {{op: "apply", sender: string, data: unknown}
 *   | {op: "snapshot"}
 *   | {op: "restore", state: {total: number}}} Request
 */

// Plants a bug for the group to find: with --bug=NAME, replica NAME takes 13 for 31.
const buggy = process.argv.includes(`--bug=${process.env["GROUPSERVER_REPLICA"] ?? ""}`);

let total = 0;

/**
 * @param {string} sender
 * @param {unknown} data
 */
function apply(sender, data) {
  const add = typeof data === "object" && data !== null && "add" in data ? data.add : null;
  if (typeof add !== "number" || !Number.isInteger(add) || !Number.isSafeInteger(total + add)) {
    return { error: 'send {"add":N}, with a whole number that keeps the total within 53 bits' };
  }
  total += buggy && add === 13 ? 31 : add;
  return { data: total, publish: [{ channel: "totals", data: { total, by: sender } }] };
}

/** @param {Request} request */
function answer(request) {
  switch (request.op) {
    case "apply":
      return apply(request.sender, request.data);
    case "snapshot":
      return { state: { total } };
    case "restore":
      total = request.state.total;
      return {};
    default:
      return { error: "unknown op" };
  }
}

/** @type {(line: string) => Request} */
const parse = JSON.parse;

for await (const line of createInterface({ input: process.stdin })) {
  process.stdout.write(`${JSON.stringify(answer(parse(line)))}\n`);
}
