export { type Client, connect } from "./client.js";
export { GroupError, type Outcome } from "./errors.js";
export type * from "./options.js";
export type * from "./results.js";
