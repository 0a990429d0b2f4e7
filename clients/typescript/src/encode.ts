import { describe, GroupError } from "./errors.js";
import { maxDataBytes, maxRequestBytes } from "./limits.js";

export type Fields = Record<string, string | number | boolean | readonly string[] | undefined>;

/** Returns a request as the text between its braces, without an id. Undefined data is left out. */
export function encode(op: string, fields: Fields = {}, data?: unknown): string {
  for (const [name, value] of Object.entries(fields)) {
    // JSON would turn NaN into null, which the group takes for no condition at all.
    if (typeof value === "bigint" || (typeof value === "number" && !isCount(value))) {
      throw new GroupError("bad_request", `${name} is ${String(value)}; give a whole number from 0 to 2^53 - 1`);
    }
  }
  const text = JSON.stringify({ op, ...fields }).slice(1, -1) + (data === undefined ? "" : encodeData(data));
  if (exceeds(text, maxRequestBytes)) {
    throw new GroupError("too_large", `the request is over ${maxRequestBytes} bytes; shorten its names`);
  }
  return text;
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function encodeData(data: unknown): string {
  const bytes = bytesOf(data);
  const text = bytes ? "" : stringify(data);
  if (bytes ? bytes.length > maxDataBytes : exceeds(text, maxDataBytes)) {
    throw new GroupError("too_large", `data is over ${maxDataBytes} bytes; send it in parts`);
  }
  return bytes ? `,"data64":"${toBase64(bytes)}"` : `,"data":${text}`;
}

function bytesOf(data: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return data instanceof ArrayBuffer ? new Uint8Array(data) : undefined;
}

function stringify(data: unknown): string {
  let why = "it has no JSON form";
  try {
    // JSON.stringify would send each of these as {}.
    const opaque = [Blob, Map, Set, Promise].some((kind) => data instanceof kind);
    const text = opaque ? undefined : (JSON.stringify(data) as string | undefined);
    if (text !== undefined) return text;
  } catch (error) {
    why = describe(error);
  }
  throw new GroupError("bad_request", `data must be a JSON value, a Uint8Array or an ArrayBuffer, but ${why}`);
}

function exceeds(text: string, bytes: number): boolean {
  const mostBytesPerUnit = 3;
  return text.length * mostBytesPerUnit > bytes && new TextEncoder().encode(text).length > bytes;
}

export function toBase64(bytes: Uint8Array): string {
  const step = 8192; // A call takes only so many arguments.
  let text = "";
  for (let i = 0; i < bytes.length; i += step) text += String.fromCharCode(...bytes.subarray(i, i + step));
  return btoa(text);
}

export function fromBase64(base64: string): Uint8Array {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}
