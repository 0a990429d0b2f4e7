"""Subscribes at one gateway and publishes at another: pubsub.py READ_URL WRITE_URL."""

import asyncio
import json
import sys

import websockets


async def expect(socket, **fields):
    frame = json.loads(await socket.recv())
    if any(frame.get(name) != value for name, value in fields.items()):
        sys.exit(f"got {frame}, want {fields}")


async def main(read_url, write_url):
    async with websockets.connect(read_url) as reader, websockets.connect(write_url) as writer:
        # The reader skips hello, as someone trying wscat would.
        await reader.send(json.dumps({"op": "subscribe", "id": 1, "channel": "python"}))
        await expect(reader, op="ok", id=1, offset=0)

        await writer.send(json.dumps({"op": "hello", "agent": "alice"}))
        await expect(writer, op="welcome", agent="alice")
        await writer.send(json.dumps({"op": "publish", "id": 1, "channel": "python", "data": {"text": "hi"}}))
        await expect(writer, op="ok", id=1, offset=1)

        await expect(reader, op="event", channel="python", offset=1, sender="alice", data={"text": "hi"})


asyncio.run(main(*sys.argv[1:]))
