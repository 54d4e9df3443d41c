"""Announces 100,000 calls straight to the daemon's socket, and prints its resident KiB after each 20,000.

Half of the calls never get a result, and one in fifty runs. Usage: many_calls.py DAEMON_PID
"""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor


def send(number: int, moment: dict[str, object]) -> None:
    event = {"runtime": "generic", "runtime_session": f"s{number // 100}", "cwd": os.getcwd(), "home": "/", "moment": moment}
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.connect(os.environ["BAILIFF_SOCKET"])
        daemon.sendall(json.dumps({"hook": event}).encode() + b"\n")
        assert "hook" in json.loads(daemon.makefile().readline())


def call(number: int) -> None:
    command = f"true {number}"
    send(number, {"before": {"call_id": f"c{number}", "tool": "Bash", "params": {"command": command}}})
    if number % 50 == 0:
        subprocess.run(["sh", "-c", command], check=True)
    if number % 2:
        send(number, {"after": {"call_id": f"c{number}", "result": command}})


with ThreadPoolExecutor(16) as pool:
    for start in range(0, 100_000, 20_000):
        list(pool.map(call, range(start, start + 20_000)))
        with open(f"/proc/{sys.argv[1]}/status", encoding="ascii") as status:
            print(next(line.split()[1] for line in status if line.startswith("VmRSS")), flush=True)
