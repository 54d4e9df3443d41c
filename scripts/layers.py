#!/usr/bin/env python3
"""Checks the shape of the workspace, as docs/architecture.md describes it.

layers.py          fails if a crate imports against the layers, if the core is too large or links
                   a library that reads strangers' bytes, or if the table of root's code is stale
layers.py --write  brings that table up to date first
"""

import json
import re
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

TOP = Path(__file__).resolve().parent.parent

# By directory in agent/, lowest first. A crate may import its own layer and those below.
LAYERS = {
    "types": "abi protocol record terminal",
    "logic": """allowances approvals attribution authority conduct credentials grants inspect migrate
        policy shell""",
    "mechanism": """attest changes confine console-backend effects enforce exchange git identity keeper
        keyring ledger membership metrics paths recorder review settings store supervise surroundings
        webhook""",
    "messages": "messages",
    "the core's libraries": "callers edge-supervisor gateway-supervisor judges sessions",
    "the edge's libraries": "console fleet",
    "processes": "core edge gateway hook judge tpm-worker",
    "command line": "bailiff",
}
LAYER_OF = {crate: layer for layer, crates in LAYERS.items() for crate in crates.split()}

MAX_CORE_LINES = 8000
NOT_IN_THE_CORE = {
    "HTTP": "axum* curl* h2 h3 http http-* httparse hyper* reqwest tiny_http tower-http ureq*",
    "TLS": "boring* native-tls openssl* rustls* s2n-tls* tokio-*tls webpki*",
    "NATS": "async-nats nats nkeys",
    "JSON Schema": "boon jsonschema* valico",
}

PAGE = TOP / "docs/architecture.md"
TABLE = re.compile(r"(?<=<!-- scripts/layers\.py --write -->\n)(\|.*\n)*")
# A figure in the table may be this far from the truth, so that small changes need not touch it.
TOLERANCE = 0.1


def cargo(*arguments):
    command = ["cargo", *arguments, "--locked"]
    return subprocess.run(command, cwd=TOP, check=True, stdout=subprocess.PIPE, text=True).stdout


def workspace():
    """Each crate in agent/, with those that it imports outside its tests."""
    found = json.loads(cargo("metadata", "--no-deps", "--format-version=1"))["packages"]
    directories = {package["name"]: Path(package["manifest_path"]).parent for package in found}
    return {
        directories[package["name"]].name: [
            Path(each["path"]).name
            for each in package["dependencies"]
            if each.get("path") and each["kind"] != "dev"
        ]
        for package in found
        if directories[package["name"]].parent == TOP / "agent"
    }


def linked(package):
    """The names of all crates in a package, built by itself: the workspace unifies features."""
    tree = cargo("tree", "-p", package, "-e", "normal", "--prefix=none", "--format={p}")
    return {line.split()[0] for line in tree.splitlines()}


def lines(*patterns):
    files = {file for pattern in patterns for file in TOP.glob(pattern)}
    return sum(file.read_bytes().count(b"\n") for file in files)


def may_import(crate, other):
    order = list(LAYERS)
    own, theirs = LAYER_OF[crate], LAYER_OF[other]
    if theirs == "the edge's libraries":
        return own in (theirs, "command line") or crate == "edge"
    return order.index(theirs) <= order.index(own) and not own == theirs == "processes"


def layer_faults(crates):
    for crate, imports in sorted(crates.items()):
        if crate not in LAYER_OF:
            yield f"agent/{crate} is in no layer; add it to LAYERS in scripts/layers.py"
            continue
        for other in imports:
            if other in LAYER_OF and not may_import(crate, other):
                yield f"agent/{crate} ({LAYER_OF[crate]}) must not import {other} ({LAYER_OF[other]})"


def core_faults(core):
    for kind, patterns in NOT_IN_THE_CORE.items():
        found = [name for name in sorted(core) if any(fnmatch(name, p) for p in patterns.split())]
        if found:
            yield (
                f"the core links {kind} code: {', '.join(found)}; "
                f"`cargo tree -p bailiff-core -e normal -i {found[0]}` shows how"
            )
    size = lines("agent/core/**/*.rs")
    if size >= MAX_CORE_LINES:
        yield f"agent/core has {size:,} lines, and must stay under {MAX_CORE_LINES:,}"


def root_code(crates, core):
    """The rows of the table: what the code is, where it runs as root, and its lines."""
    ours = lambda names: {crate for crate in crates if f"bailiff-{crate}" in names}
    size = lambda crate: lines(f"agent/{crate}/src/**/*.rs")
    worker = ours(linked("bailiff-tpm-worker")) if "tpm-worker" in crates else set()
    broker = lines("agent/enforce/src/broker/**/*.rs")
    run = lines("agent/bailiff/src/run/**/*.rs")
    rows = [("`agent/core`", "The core", size("core"))]
    for crate in sorted((ours(core) | worker) - {"core"}):
        places = [("the core", ours(core)), ("the TPM worker", worker)]
        where = " and ".join(place for place, within in places if crate in within)
        lent = broker if crate == "enforce" else 0
        rows.append((f"`agent/{crate}`", "T" + where[1:], size(crate) - lent))
    rows += [
        ("`agent/enforce/src/broker`", "Each session's broker, on `seccomp`", broker),
        ("`agent/bailiff/src/run`", "`bailiff run`, when root starts it", run),
        ("`ebpf`", "The kernel", lines("ebpf/**/*.c", "ebpf/**/*.h")),
    ]
    return rows + [("All of these", "", sum(row[2] for row in rows))]


def rounded(count):
    return round(count, -2 if count >= 1000 else -1)


def table(rows):
    body = (f"| {code} | {where} | {rounded(count):,} |\n" for code, where, count in rows)
    return "| Code | Runs as root in | Lines |\n|---|---|--:|\n" + "".join(body)


def table_faults(rows):
    found = TABLE.search(PAGE.read_text())
    if not found:
        yield f"{PAGE.name} has no line `<!-- scripts/layers.py --write -->` for the table of root's code"
        return
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in found[0].splitlines()[2:]]
    told = {(code, where): int(count.replace(",", "")) for code, where, count in cells}
    true = {(code, where): count for code, where, count in rows}
    is_near = lambda row: abs(told[row] - true[row]) <= max(50, TOLERANCE * true[row])
    stale = (told.keys() ^ true.keys()) | {row for row in told.keys() & true.keys() if not is_near(row)}
    if stale:
        names = ", ".join(sorted({code for code, _ in stale}))
        yield f"the table of root's code in {PAGE.name} is stale for {names}; run scripts/layers.py --write"


def main(arguments):
    if arguments not in ([], ["--write"]):
        sys.exit(__doc__)
    crates, core = workspace(), linked("bailiff-core")
    rows = root_code(crates, core)
    if arguments:
        PAGE.write_text(TABLE.sub(lambda _: table(rows), PAGE.read_text()))
    faults = [*layer_faults(crates), *core_faults(core), *table_faults(rows)]
    for fault in faults:
        print(f"layers: {fault}", file=sys.stderr)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(sys.argv[1:])
