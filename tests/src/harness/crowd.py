"""A runtime that makes many calls at once: crowd.py CALLS AT_ONCE.

Call N makes the file made/N. Some name themselves in the environment, some are wrapped as Claude Code
wraps them, some finish in the background, and some never get a result.
"""

import json
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor


def send(event: str, number: int, **more: object) -> None:
    payload = json.dumps({"event": event, "id": f"c{number}", "session": f"s{number % 7}", **more})
    hook = ["bailiff-hook", "generic", "--timeout-ms", "120000"]
    subprocess.run(hook, input=payload, text=True, check=True, stdout=subprocess.DEVNULL)


def call(number: int) -> None:
    chance = random.Random(number)
    command = chance.choice(["touch made/%d", "cat notes.txt | tee made/%d", "(sleep 0.2; touch made/%d) &"]) % number
    send("before", number, tool="Bash", params={"command": command})
    time.sleep(chance.random() / 10)
    script = chance.choice([command, f"true && eval '{command}' < /dev/null"])
    named = {"BAILIFF_CALL_ID": f"c{number}"} if chance.random() < 0.3 else {}
    subprocess.run(["bash", "-c", script], env=os.environ | named, check=True, stdout=subprocess.DEVNULL)
    if chance.random() < 0.9:
        send("after", number)


os.mkdir("made")
with ThreadPoolExecutor(int(sys.argv[2])) as pool:
    list(pool.map(call, range(int(sys.argv[1]))))
while len(os.listdir("made")) < int(sys.argv[1]):
    time.sleep(0.05)
