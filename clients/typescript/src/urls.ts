import { GroupError } from "./errors.js";

const socketPath = "/v1/ws";
const schemes: Record<string, string> = { "ws:": "ws", "http:": "ws", "wss:": "wss", "https:": "wss" };

/** Returns the WebSocket address of each gateway, as the commands read --url. */
export function socketUrls(given: string | readonly string[] | undefined): string[] {
  const list = [given ?? []].flat().flatMap((text) => text.split(","));
  if (list.length === 0) throw new GroupError("bad_request", "no url is given; write one like ws://127.0.0.1:7400");
  return list.map((text) => socketUrl(text.trim()));
}

function socketUrl(text: string): string {
  const url = parse(text.includes("://") ? text : `ws://${text}`);
  const scheme = url && schemes[url.protocol];
  if (!url || !scheme || url.username || url.password || url.search || url.hash) {
    const shown = text.replace(/[^/]*@|[?#].*/g, "…"); // These parts may hold a secret.
    throw new GroupError("bad_request", `"${shown}" is not a gateway's URL; write ws://HOST:PORT or wss://HOST:PORT, with a path if a proxy adds one`);
  }
  const path = url.pathname.replace(/\/+$/, "");
  return `${scheme}://${url.host}${path}${path.endsWith(socketPath) ? "" : socketPath}`;
}

function parse(text: string): URL | undefined {
  try {
    return new URL(text);
  } catch {
    return undefined;
  }
}
