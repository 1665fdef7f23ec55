"""Uses the server at the given URL through redis-py, with its defaults, and prints what it saw as JSON."""
import json
import sys

import redis

client = redis.Redis.from_url(sys.argv[1], decode_responses=True)
other = redis.Redis.from_url(sys.argv[1], decode_responses=True)
keys = [f"key:{index}" for index in range(20)]
seen = {}

pipeline = client.pipeline()
for index, key in enumerate(keys):
    pipeline.set(key, index, ex=60)
pipeline.hset("user", mapping={"name": "Zoë"}).hgetall("user").mget(keys[:3]).delete(*keys[1:])
seen["pipeline"] = pipeline.execute()[len(keys):]

balances = []


def transfer(watching):
    balances.append(int(watching.get("key:0")))
    if len(balances) == 1:
        other.set("key:0", 10)
    watching.multi()
    watching.set("key:0", balances[-1] - 1).incr("received")


seen["transaction"] = client.transaction(transfer, "key:0", "received")
seen["balances"] = balances
seen["keys"] = sorted(client.scan_iter())
print(json.dumps(seen))
