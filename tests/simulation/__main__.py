"""Tell one seed's story: the tree, then questions, upstream queries and mishaps up to each failure."""

import argparse
import sys

from tests.support import guard

from .editions import Edition, OptOutEdition
from .runner import simulate


def describe(zone):
    traits = {
        "signed": zone.editions[0].keys,
        "NSEC3": zone.style is not Edition,
        "opt-out": zone.style is OptOutEdition,
        f"a {zone.route} zone": zone.route,
        "anchored": zone.anchored,
        "glueless": zone.hosted_by,
        "on its parent's servers": zone.is_guest,
        "refuses DS": zone.refuses_ds,
    }
    ttls = f"NS {zone.ns_ttl}, DS {zone.ds_ttl}, DNSKEY {zone.key_ttl}, denials {zone.negative_ttl}"
    return ", ".join([f"{zone} has {len(zone.servers)} servers", *filter(traits.get, traits)]) + f"; TTLs: {ttls}"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("--lines", type=int, default=60, help="how many events to show before each failure")
    parser.add_argument("--check", help="show only this check's failure")
    parser.add_argument("--all", action="store_true", help="the whole story, as for a seed that passes")
    arguments = parser.parse_args()
    guard.install(sys.exit)
    run = simulate(arguments.seed)
    story = run.history.story
    print(*map(describe, run.tree.zones.values()), sep="\n")
    if arguments.all or not run.failures:
        print(*run.lines(story), sep="\n")
    else:
        for failure in run.failures.values():
            if arguments.check in (None, failure.check):
                print("...", *run.lines(story[max(0, failure.position - arguments.lines) : failure.position]), sep="\n")
    print(run.report(length=0) or f"seed {run.seed} passes")
    sys.exit(bool(run.failures))


main()
