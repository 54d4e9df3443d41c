"""Draws docs/performance.svg from the first table of docs/performance.md."""

import math
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"
LEFT, PANEL, BAR, ROW, TOP = 250, 150, 105, 24, 34


def first_table() -> list[list[str]]:
    text = (DOCS / "performance.md").read_text()
    lines = text[text.index("\n|") + 1 :].split("\n\n")[0].splitlines()
    return [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in lines]


def draw() -> str:
    heading, _, *rows = first_table()
    loads = heading[1:5]
    most = max(float(cell) for row in rows for cell in row[1:5])
    parts = []
    for column, load in enumerate(loads):
        left = LEFT + column * PANEL
        parts.append(f'<text x="{left}" y="22" font-weight="600">{load}</text>')
        for number, row in enumerate(rows):
            top, ratio = TOP + number * ROW, float(row[1 + column])
            width = max(1, round(BAR * math.log(ratio) / math.log(most)))
            colour = "#3b5bdb" if row[0].startswith("bailiff") else "#9aa3b2"
            parts.append(f'<rect x="{left}" y="{top}" width="{width}" height="16" fill="{colour}"/>')
            parts.append(f'<text x="{left + width + 5}" y="{top + 13}">{row[1 + column]}</text>')
    parts += [f'<text x="12" y="{TOP + n * ROW + 13}">{row[0]}</text>' for n, row in enumerate(rows)]
    bottom = TOP + len(rows) * ROW + 14
    parts.append(f'<text x="{LEFT}" y="{bottom}" fill="#5c6370">Guarded time over bare time, on a logarithmic scale. Shorter is better.</text>')
    size = f'width="{LEFT + len(loads) * PANEL}" height="{bottom + 12}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([opening, f'<rect {size} fill="#fff"/>', *parts, "</svg>", ""])


(DOCS / "performance.svg").write_text(draw())
