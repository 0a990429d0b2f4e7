"""A replicated counter. counter.go and counter.js are the same service."""

import json
import os
import sys
from typing import Any

# Keeps the total where a float is exact, and so equal in every language.
LIMIT = 2**53 - 1

# Plants a bug for the group to find: with --bug=NAME, replica NAME takes 13 for 31.
BUGGY = f"--bug={os.environ.get('GROUPSERVER_REPLICA', '')}" in sys.argv


class Counter:
    total = 0.0

    def apply(self, sender: str, data: object) -> dict[str, Any]:
        add = data.get("add") if isinstance(data, dict) else None
        if not isinstance(add, float) or not add.is_integer() or abs(self.total + add) > LIMIT:
            return {"error": 'send {"add":N}, with a whole number that keeps the total within 53 bits'}
        if BUGGY and add == 13:
            add = 31
        self.total += add
        event = {"channel": "totals", "data": {"total": self.total, "by": sender}}
        return {"data": self.total, "publish": [event]}

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if request["op"] == "apply":
            return self.apply(request["sender"], request["data"])
        if request["op"] == "snapshot":
            return {"state": {"total": self.total}}
        if request["op"] == "restore":
            self.total = request["state"]["total"]
            return {}
        return {"error": "unknown op"}


counter = Counter()
for line in sys.stdin.buffer:
    # Every number is a float, as in the other two programs.
    print(json.dumps(counter.answer(json.loads(line, parse_int=float))), flush=True)
