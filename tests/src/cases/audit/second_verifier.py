"""second_verifier.py BUNDLE KEY: a verifier that follows docs/ledger.md and shares no code with bailiff.

It keeps everything in memory, leaves signatures to OpenSSL, and reads no archives.
"""

import base64
import hashlib
import json
import pathlib
import subprocess
import sys
import tarfile
import tempfile


def sha256(data):
    return hashlib.sha256(data).digest()


def check_signature(public, message, signature):
    with tempfile.TemporaryDirectory() as scratch:
        files = {"key": bytes.fromhex("302a300506032b6570032100") + public, "message": message, "signature": signature}
        for name, data in files.items():
            pathlib.Path(scratch, name).write_bytes(data)
        command = "openssl pkeyutl -verify -pubin -keyform DER -inkey key -rawin -in message -sigfile signature"
        subprocess.run(command.split(), cwd=scratch, check=True, capture_output=True)


def open_note(note, key):
    name, _, encoded = key.split("+", 2)
    public = base64.b64decode(encoded)
    key_id = sha256(name.encode() + b"\n" + public)[:4]
    text, lines = note.rsplit("\n\n", 1)
    values = [base64.b64decode(line.split(" ")[2]) for line in lines.splitlines() if line.split(" ")[1] == name]
    (signature,) = [value[4:] for value in values if value[:4] == key_id]
    check_signature(public[1:], text.encode() + b"\n", signature)
    return text.split("\n")


def root(first, count):
    """Of the records from `first` on, from the leaves and the hashes that stand in for others."""
    if (first, count) in hashes:
        return hashes[first, count]
    assert count > 1, f"record {first} is missing"
    left = 1 << (count - 1).bit_length() - 1
    return sha256(b"\x01" + root(first, left) + root(first + left, count - left))


def encoded_root(size):
    return base64.b64encode(root(0, size) if size else sha256(b"")).decode()


with tarfile.open(sys.argv[1]) as tar:
    members = {member.name: tar.extractfile(member).read() for member in tar}
assert members["format"].strip() in (b"1", b"2")
keys = (members.get("former-keys", b"") + members["key"]).decode().split()
assert pathlib.Path(sys.argv[2]).read_text().strip() in keys, "swapped key"
origin, size, signed_root = open_note(members["checkpoint"].decode(), keys[-1])[:3]
assert origin == keys[-1].split("+")[0]
size = int(size)

leaves = members["records.jsonl"].split(b"\n")[:-1]
records = [json.loads(leaf) for leaf in leaves]
numbers = [record["seq"] for record in records]
assert numbers == sorted(set(numbers)) and all(0 <= seq < size for seq in numbers), "out of order"
hashes = {(seq, 1): sha256(b"\x00" + leaf) for seq, leaf in zip(numbers, leaves)}
for line in members.get("proof", b"").splitlines():
    first, level, value = line.split()
    hashes[int(first), 1 << int(level)] = base64.b64decode(value)
assert sum(count for _, count in hashes) == size, "records and hashes overlap or fall short"
assert encoded_root(size) == signed_root, "wrong root"

gaps = [(a + 1, b) for a, b in zip([-1] + numbers, numbers + [size]) if a + 1 < b]
accounted = {sha256(b"").hex()}
chains, in_force = {}, 0
for leaf, record in zip(leaves, records):
    seq, kind, session = record["seq"], record["kind"], record.get("session")
    whole_from = max([end for _, end in gaps if end <= seq], default=0)
    if "sig" in record and (session in chains or whole_from == 0):
        public, last = chains[session]
        signed = leaf[: -len(f',"sig":"{record["sig"]}"}}')]
        check_signature(public, b"bailiff record v1\n" + signed, base64.b64decode(record["sig"]))
        assert last < whole_from or record["prev"] == hashes[last, 1].hex(), f"record {seq} is off its chain"
        chains[session] = public, seq
    if kind == "key":
        chains[session] = base64.b64decode(record["session_key"]), seq
    elif kind == "handover":
        old, new = keys[in_force : in_force + 2]
        for key in old, new:
            assert open_note(record["note"], key) == ["bailiff handover v1", old, new, str(seq), encoded_root(seq)]
        in_force += 1
    elif kind == "prune":
        accounted.add(record["gaps"])
    elif kind == "policy" and "content_hash" in record:
        assert sha256(members[f"policies/{record['hash']}.json"]).hex() == record["hash"]
assert in_force == len(keys) - 1, "swapped key"

if "selection" in members:
    *heading, selected, _ = open_note(members["selection"].decode(), keys[-1])
    accounted = {selected}
    assert heading == ["bailiff selection v1", str(size), signed_root]
assert sha256("".join(f"{a} {b}\n" for a, b in gaps).encode()).hex() in accounted, "records were deleted"
print(f"intact: {len(records)} records")
