// This program runs in a project of its own, against the packed client.
import { argv, stdout } from "node:process";
import { connect } from "groupserver";
import WebSocket from "ws";

const client = await connect({ url: argv[2], WebSocket });
const news = await client.subscribe("news", { after: 0 });
await client.publish("news", "from npm");
for await (const event of news) {
  stdout.write(`${event.offset} ${event.data}\n`);
  if (event.offset === 2) break;
}
await client.close();
