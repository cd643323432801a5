"""Print the figures as a Markdown table."""

import math
import statistics
from collections.abc import Iterable, Mapping

from scripts.benchmarks.common import Figures

COMPILED = "compiled"  # a contender that gets rows of its own, and is nobody's peer
WORST = ", worst run"  # ends the rows that count faults, where a median would hide one

Runs = Mapping[str, list[float]]


def ratio(ours: float, theirs: float) -> float:
    if theirs:
        return ours / theirs
    return math.inf if ours else 1.0


def compared(row: str, runs: Runs, peers: Iterable[str]) -> str:
    """The ratio to the best of these peers. It is taken within each run, as runs differ in seed and machine speed."""
    theirs = [runs[name] for name in peers if name in runs]
    if not theirs or row.endswith(WORST):
        return ""
    best = max if "a second" in row else min
    ratios = [ratio(ours, best(others)) for ours, *others in zip(runs["strictres"], *theirs, strict=True)]
    return f"{statistics.median(ratios):.2f}"


def cell(row: str, values: list[float]) -> str:
    if row.endswith(WORST):
        return f"{max(values):,.0f}"
    median = statistics.median(values)
    return f"{median:,.{(median < 100) + (median < 10)}f}"


def print_table(figures: Figures, resolvers: list[str]) -> None:
    rows: dict[str, Runs] = dict(figures)
    for row, runs in figures.items():
        if COMPILED in runs:
            rows[f"{row}, compiled"] = {**runs, "strictres": runs[COMPILED]}
    peers = [name for name in resolvers if name != "strictres"]
    print(f"| measure | {' | '.join(resolvers)} | to the best peer | to Unbound |")
    print("| --- " * (len(resolvers) + 3) + "|")
    for row, runs in rows.items():
        cells = [cell(row, runs[name]) if name in runs else "" for name in resolvers]
        print(f"| {' | '.join([row, *cells, compared(row, runs, peers), compared(row, runs, ['Unbound'])])} |")
