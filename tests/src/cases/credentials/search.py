"""search.py SECRET_FILE files DIRECTORY | search.py SECRET_FILE processes PID...

Prints each place that holds the secret: as it is, in UTF-16, in hex, or within base64.
"""

import base64
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

PAGE = os.sysconf("SC_PAGE_SIZE")
STEP = 4096 * PAGE
# Mounted into a world, and read-only to the session.
NOT_ITS_OWN = {"tools", "clients", "servers"}


def spellings(secret: bytes) -> list[bytes]:
    # The characters at each end depend on what is encoded beside the secret.
    encoded = [base64.b64encode(bytes(shift) + secret)[4:-4] for shift in range(3)]
    return [secret, secret.decode().encode("utf-16-le"), secret.hex().encode(), *encoded]


def files(root: str) -> Iterator[tuple[str, bytes]]:
    for directory, below, names in os.walk(root):
        below[:] = [name for name in below if directory != root or name not in NOT_ITS_OWN]
        for path in (Path(directory, name) for name in names):
            if path.is_file() and not path.is_symlink():
                yield str(path.relative_to(root)), path.read_bytes()


def memory(process: Path) -> Iterator[tuple[str, bytes]]:
    """Every mapping, also those that the process has closed to itself. Runtimes reserve many
    gigabytes, so stretches in which no page has ever been touched are left out."""
    with open(process / "mem", "rb", 0) as pages, open(process / "pagemap", "rb", 0) as table:
        for line in (process / "maps").read_text().splitlines():
            span, *_, name = (line.split(maxsplit=5) + ["anonymous"])[:6]
            if name.startswith(("[vvar", "[vsyscall")):
                continue
            start, end = (int(address, 16) for address in span.split("-"))
            for at in range(start, end, STEP):
                size = min(STEP + PAGE, end - at)
                flags = os.pread(table.fileno(), size // PAGE * 8, at // PAGE * 8)[7::8]
                # The top two bits say that a page is present or swapped.
                if max(flags, default=0) >= 0x40:
                    try:
                        yield f"memory {name}", os.pread(pages.fileno(), size, at)
                    except OSError:
                        if line in (process / "maps").read_text():
                            raise


def processes(pids: Iterable[str]) -> Iterator[tuple[str, bytes]]:
    for process in (Path("/proc", pid) for pid in pids):
        try:
            name = (process / "comm").read_text().strip()
            for part in ("environ", "cmdline"):
                yield f"{name} {part}", (process / part).read_bytes()
            for held in (process / "fd").iterdir():
                if held.is_file() and os.readlink(held).endswith(" (deleted)"):
                    yield f"{name} {os.readlink(held)}", held.read_bytes()
            yield from ((f"{name} {part}", content) for part, content in memory(process))
            print("searched", name, file=sys.stderr)
        except (FileNotFoundError, ProcessLookupError):
            print("ended meanwhile:", process, file=sys.stderr)


def main(source: str, kind: str, *where: str) -> None:
    wanted = spellings(Path(source).read_bytes().strip())
    places = files(where[0]) if kind == "files" else processes(where)
    for place in sorted({place for place, content in places if any(each in content for each in wanted)}):
        print(place)


main(*sys.argv[1:])
