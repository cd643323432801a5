"""Put `strictres serve` under hostile load, in a network namespace with no way out. Each trial is bounded in time.

In each, memory and descriptors must level off, no answer may be wrong, and a bystander must keep getting a cached name.
Then run many seeds of tests/simulation, which uses no sockets.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from scripts.soaks.clients import STUB_PATIENCE, Bystander, Load
from scripts.soaks.trials import TRIALS, Trial
from scripts.soaks.upstream import endless_world
from tests.simulation.runner import report_of
from tests.support import guard
from tests.support.bridge import serve_world
from tests.support.lab import Lab


class Scale(NamedTuple):
    seconds: float  # of each trial
    cache_mib: int
    seeds: int
    patience: float  # the bystander's, in seconds


SMALL_CACHE_MIB = 2
FULL = Scale(seconds=30, cache_mib=64, seeds=1000, patience=1)
# It runs on shared machines, where a late reply says nothing of the server, and a lost one still does.
SHORT = Scale(seconds=8, cache_mib=SMALL_CACHE_MIB, seeds=36, patience=STUB_PATIENCE)


def run_trial(trial: Trial, scale: Scale) -> list[str]:
    """Prints the trial's row, and returns what went wrong."""
    world, cache_mib = endless_world(), scale.cache_mib if trial.fills_the_cache else SMALL_CACHE_MIB
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        server = lab.serve(*serve_world(lab, world), *trial.flags(lab), "--cache-size", cache_mib, prefix=trial.prefix)
        bystander, load = Bystander(lab, server, scale.patience), Load(lab, world, scale.seconds, cache_mib)
        bystander.start()
        trial.run(load)
        bystander.stopping.set()
        bystander.join()
        log, status = server.log, server.poll()

    early, late = bystander.peaks()
    waits = [wait for wait in bystander.waits if wait is not None]
    cells = [
        trial.title,
        *(f"{load.replies[kind]:,}" for kind in ("right", "failed", "wrong")),
        f"{early.mib:.0f}, {late.mib:.0f}",
        f"{early.descriptors}, {late.descriptors}",
        f"{len(waits)} of {len(bystander.waits)}",
        f"{1000 * max(waits, default=0):.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    faults = {
        "a wrong answer": load.replies["wrong"],
        "no right answer": trial.gets_answers and not load.replies["right"],
        trial.if_one_fails: trial.if_one_fails and load.replies["failed"],
        "memory kept growing": late.mib > 1.1 * early.mib + 2,
        "descriptors kept growing": late.descriptors > 1.5 * early.descriptors + 32,
        "the bystander went unanswered": len(waits) < 0.98 * len(bystander.waits),
        f"the server ended with status {status}": status is not None,
        f"an internal error:\n{log[-3000:]}": "internal error" in log or "Traceback" in log,
    }
    return [f"{trial.title}: {fault}" for fault, happened in faults.items() if happened]


def run_simulation(seeds: range) -> list[str]:
    """Prints each failure and a closing line, and returns what went wrong."""
    started, failed = time.monotonic(), []
    fresh_processes = multiprocessing.get_context("spawn")  # the trials leave threads behind
    with ProcessPoolExecutor(mp_context=fresh_processes, initializer=guard.install, initargs=(sys.exit,)) as pool:
        for seed, report in zip(seeds, pool.map(report_of, seeds), strict=True):
            if report:
                print(report, flush=True)
                failed.append(seed)
    print(
        f"simulation: {len(seeds) - len(failed):,} of {len(seeds):,} seeds pass, in {time.monotonic() - started:.0f} s"
    )
    return [f"the simulation failed; for the story, run python -m tests.simulation {failed[0]}"] if failed else []


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--short", action="store_true", help="about a minute, with a small cache")
    parser.add_argument("--only", default="", help="the trials whose title holds this")
    parser.add_argument("--simulation", type=int, metavar="N", help="no trials, and this many seeds of the simulation")
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="where the seeds start")
    arguments = parser.parse_args()
    first = arguments.first_seed
    if arguments.simulation is not None:
        sys.exit("\n".join(run_simulation(range(first, first + arguments.simulation))) or None)
    print("| trial | right | failed | wrong | peak MiB | peak descriptors | bystander answered | its worst wait, ms |")
    print("| --- " * 8 + "|")
    scale = SHORT if arguments.short else FULL
    faults = [fault for trial in TRIALS if arguments.only in trial.title for fault in run_trial(trial, scale)]
    if not arguments.only:
        faults += run_simulation(range(first, first + scale.seeds))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
