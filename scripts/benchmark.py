"""Measure strictres beside the installed peers, in a network namespace with no way out.

Needs two cores, nsd and dnsperf. docs/performance.md explains each row.
"""

import argparse
import contextlib
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from scripts.benchmarks.block_list import block_list
from scripts.benchmarks.common import LOAD_CORE, RESOLVER_CORE, Figures, Plan, new_lab
from scripts.benchmarks.lists import cpu_and_memory, microseconds_each
from scripts.benchmarks.signing import signed_text
from scripts.benchmarks.table import COMPILED, print_table
from scripts.benchmarks.visits import MAX_SITES, first_visits
from tests.support import planted
from tests.support.authorities import SOA, nsd
from tests.support.bridge import serve_world
from tests.support.lab import PATH, STRICTRES, Lab
from tests.support.peers import RESOLVERS, start_resolver
from tests.support.quirks import silent
from tests.support.stub import says
from tests.support.world import GOOD, NS1, PARENTS, ROOT, World, address, delegation

ZONES, SIGNED_ZONES, HOT_NAMES, DISTANT_ZONES = 5000, 1500, 1000, 40
DELEGATIONS = 1_000_000
CACHED_QUERIES = 300_000

# Runs inside the namespace, so that entering it is not part of the time.
STOPWATCH = """
import subprocess, sys, time
started = time.monotonic()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.monotonic() - started)
"""

PAGE_READER = """
import http.client, time
while True:
    connection = http.client.HTTPConnection("127.0.0.1", 8053)
    connection.request("GET", "/")
    assert b"www.absent.test" in connection.getresponse().read()
    time.sleep(1)
"""


def dnsperf(lab: Lab, names: list[str], *flags: object) -> float:
    path = lab.write("names", "".join(f"{name} A\n" for name in names))
    report = lab.run(
        "taskset", "-c", LOAD_CORE, "dnsperf", "-s", "127.0.0.1", "-d", path, "-e", "-q", 64, *flags
    ).stdout
    answered, seconds = re.findall(r"NOERROR (\d+)", report), re.findall(r"Run time \(s\):\s+(\S+)", report)
    return sum(map(int, answered)) / float(seconds[0])


def start_tree(lab: Lab, count: int, signed: bool) -> tuple[list[str], str | None]:
    """A root, `test.` and that many zones in it, on NSD. Returns a name in each zone, and the trust anchor."""

    def zone(origin: str, text: str) -> tuple[Path, str]:
        text, ds = signed_text(origin, text) if signed else (SOA + text, "")
        return lab.write("zone", text), ds

    own = f"{{0}} NS ns1.{{0}}\n{{0}} NS ns2.{{0}}\nns1.{{0}} A {NS1}\nns2.{{0}} A {NS1}\n"
    children = {
        origin: zone(origin, f"{own.format(origin)}www A {GOOD}\n") for origin in (f"z{n}.test." for n in range(count))
    }
    nic = f"test. NS a.nic.test.\na.nic.test. A {PARENTS[0]}\n"
    test, test_ds = zone("test.", nic + "".join(f"{own.format(origin)}{ds}\n" for origin, (_, ds) in children.items()))
    root, anchor = zone(".", f". NS a.root.\na.root. A {ROOT}\n{nic}{test_ds}\n")
    nsd(lab, [NS1], {origin: path for origin, (path, _) in children.items()}, LOAD_CORE)
    nsd(lab, PARENTS[:1], {"test.": test}, LOAD_CORE)
    nsd(lab, [ROOT], {".": root}, LOAD_CORE)
    return [f"www.{origin}" for origin in children], anchor or None


def throughput(figures: Figures, plan: Plan, signed: bool = False) -> None:
    with new_lab() as lab:
        (first, *names), anchor = start_tree(lab, SIGNED_ZONES if signed else ZONES, signed)
        for resolver in (plan.resolvers + [COMPILED] * bool(plan.compiled)) * plan.runs:
            name, executable = ("strictres", plan.compiled) if resolver == COMPILED else (resolver, None)
            process = start_resolver(lab, name, ROOT, anchor, core=RESOLVER_CORE, executable=executable)
            reply = lab.ask(first, want_dnssec=True)
            if (says(reply), bool(reply.flags & 0x20)) != (GOOD, signed):
                sys.exit(f"{resolver} did not resolve as it should:\n{reply}")
            cold = dnsperf(lab, names, "-n", 1, "-l", 20)
            figures["cold names a second" + ", validating" * signed][resolver].append(cold)
            if not signed:
                hot = names[:HOT_NAMES]
                figures["cached answers a second"][resolver].append(dnsperf(lab, hot, "-l", 3))
                with_cookie = dnsperf(lab, hot, "-l", 2, "-E", "10:0123456789abcdef")
                figures["cached answers a second, with a cookie"][resolver].append(with_cookie)
                figures["memory after that, MiB"][resolver].append(process.resident_mib())
            process.stop()


def dashboard(figures: Figures, plan: Plan) -> None:
    """The CPU time that the server itself spends, since dnsperf is near its own limit at these rates."""
    with new_lab() as lab:
        for _ in range(plan.runs):
            off, on = (cpu_per_cached_query(lab, has_page) for has_page in (False, True))
            figures["CPU for a cached answer, µs"]["strictres"].append(off)
            figures["CPU for a cached answer, with the dashboard open, µs"]["strictres"].append(on)
            figures["cached rate with the dashboard, to that without"]["strictres"].append(off / on)


def cpu_per_cached_query(lab: Lab, has_page: bool) -> float:
    server = lab.serve("--demo", *["--dashboard", "127.0.0.1:8053"] * has_page, core=RESOLVER_CORE)
    for name in ("www.bar.test", "www.absent.test", "www.rolled.example", "www.omitted.test"):
        lab.ask(name)
    reader = lab.start(sys.executable, "-c", PAGE_READER, core=LOAD_CORE) if has_page else None
    before = server.cpu_seconds()
    dnsperf(lab, ["www.bar.test"] * 1000, "-n", CACHED_QUERIES // 1000, "-l", 60)
    seconds = server.cpu_seconds() - before
    if reader:
        if reader.poll() is not None:
            sys.exit(f"the dashboard could not be read:\n{reader.log}")
        reader.stop()
    server.stop()
    return 1e6 * seconds / CACHED_QUERIES


def distant_world(faulty: bool) -> World:
    """Every host is 20 ms away. Half of the zones have their servers in another zone, without glue."""
    test = example = ""
    zones = []
    for n in range(DISTANT_ZONES):
        zone, pair = f"z{n}.test", {"a": f"192.0.2.{2 * n + 1}", "b": f"192.0.2.{2 * n + 2}"}
        own = delegation(zone, **pair)
        if n % 2:
            own, home = f"{zone} NS a.h{n}.example\n{zone} NS b.h{n}.example\n", f"198.51.100.{100 + n}"
            example += (hosting := delegation(f"h{n}.example", ns=home))
            zones.append(
                (f"h{n}.example", hosting + "".join(address(f"{h}.h{n}.example", a) for h, a in pair.items()), home)
            )
        test += own
        zones.append((zone, own + address(f"www.{zone}", GOOD), *pair.values()))
    world = World(test, example)
    for origin, records, *hosts in zones:
        world.zone(origin, records, *hosts)
    if faulty:
        world.quirk(silent, *(f"192.0.2.{2 * n + 1 + n // 2 % 2}" for n in range(DISTANT_ZONES)))
    return world.distance(0.02, *world.network.hosts)


def latency(figures: Figures, plan: Plan) -> None:
    for faulty, row in ((False, "new zone, healthy, ms"), (True, "new zone, one of two servers silent, ms")):
        with new_lab() as lab:
            serve_world(lab, world := distant_world(faulty))
            for resolver in plan.resolvers * plan.runs:
                process = start_resolver(lab, resolver, ROOT)
                lab.ask("a.nic.test"), lab.ask("a.nic.example")
                world.asked.clear()
                times = []
                for n in range(DISTANT_ZONES):
                    started, answer = time.monotonic(), None
                    with contextlib.suppress(TimeoutError):
                        answer = says(lab.ask(f"www.z{n}.test", timeout=5))
                    times.append(1000 * (time.monotonic() - started if answer == GOOD else 5))
                figures[row][resolver].append(statistics.mean(times))
                if not faulty:
                    figures["upstream queries for it"][resolver].append(len(world.asked) / DISTANT_ZONES)
                process.stop()


def timed(command: list[str]) -> tuple[float, float, str]:
    """Seconds, peak MiB and output of a command that uses no network."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.monotonic()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | {"PATH": PATH})
        usage = os.wait4(process.pid, 0)[2]
        seconds, process.returncode = time.monotonic() - started, 0
        output.seek(0)
        return seconds, usage.ru_maxrss / 1024, output.read()


def start_up(figures: Figures, plan: Plan) -> None:
    for row, arguments in (("--help", ["--help"]), ("one demo look-up", ["--demo", "www.bar.test"])):
        times = [1000 * timed(STRICTRES + arguments)[0] for _ in range(3 * plan.runs)]
        figures[f"start-up: {row}, ms"]["strictres"] = times
    with new_lab() as lab:  # this command has the real root hints
        for _ in range(5 * plan.runs):
            ours, floor = (
                float(lab.run("taskset", "-c", RESOLVER_CORE, sys.executable, "-c", STOPWATCH, *command).stdout)
                for command in ([*STRICTRES, "localhost"], [sys.executable, "-c", "import trio"])
            )
            figures["start-up: localhost, ms"]["strictres"].append(1000 * ours)
            figures["start-up: localhost, to `import trio`"]["strictres"].append(ours / floor)


def zone_file(figures: Figures, plan: Plan) -> None:
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(planted.zone_lines(DELEGATIONS, copies=20))
        file.flush()
        commands = {"strictres": [*STRICTRES, "check-zone", "--json", file.name]}
        if "BIND" in plan.resolvers:
            commands["BIND"] = ["named-checkzone", "-i", "local", "test", file.name]
        for name in list(commands) * plan.runs:
            seconds, memory, output = timed(commands[name])
            if name == "strictres" and planted.summary(output) != (DELEGATIONS, planted.expected(20)):
                sys.exit("check-zone did not find exactly the planted defects")
            figures["check-zone, a million delegations, s"][name].append(seconds)
            figures["check-zone, peak MiB"][name].append(memory)


def lists(figures: Figures, plan: Plan) -> None:
    with new_lab() as lab:
        names, _ = start_tree(lab, ZONES, signed=False)
        flags = ["--no-dnssec", "--root-hints", lab.write("hints", f". NS a.root.\na.root. A {ROOT}\n")]
        zones = [name.removeprefix("www.") for name in names[:1000]]
        for _ in range(plan.runs):
            server = start_resolver(lab, "strictres", ROOT, core=RESOLVER_CORE)
            lab.ask(names[0])
            before = server.cpu_seconds()
            dnsperf(lab, names[1:], "-n", 1, "-l", 60)
            served = 1e6 * (server.cpu_seconds() - before) / (len(names) - 1)
            server.stop()
            listed = microseconds_each(lab, names, *flags)
            surveyed = microseconds_each(lab, zones, "check", "--parents-only", "--rate-limit", 100_000, *flags)
            figures["CPU for a cold name in serve, µs"]["strictres"].append(served)
            figures["CPU for a name from a list, µs"]["strictres"].append(listed)
            figures["CPU for a name from a list, to serve"]["strictres"].append(listed / served)
            figures["CPU for a delegation at one parent address, µs"]["strictres"].append(surveyed)


def list_memory(figures: Figures, plan: Plan) -> None:
    """The names are local ones, so that a cache that is filling up hides no growth. The soak tests the cache."""
    with new_lab() as lab:
        for count in (100_000, 1_000_000):
            _, memory = cpu_and_memory(lab, [f"n{n}.localhost" for n in range(count)], "--demo")
            figures[f"a list of {count:,} names, peak MiB"]["strictres"].append(memory)


def query_log(figures: Figures, plan: Plan) -> None:
    repeats = 200
    with new_lab() as lab:
        names = start_tree(lab, HOT_NAMES, signed=False)[0]
        flags = ["--no-dnssec", "--root-hints", lab.write("hints", f". NS a.root.\na.root. A {ROOT}\n")]
        for _ in range(plan.runs):
            spent = []
            for logs in ("--no-log-queries", "--log-queries"):
                server = lab.serve(*flags, logs, core=RESOLVER_CORE)
                dnsperf(lab, names, "-n", 3)
                before = server.cpu_seconds()
                dnsperf(lab, names, "-n", repeats)
                spent.append(server.cpu_seconds() - before)
                server.stop()
            if server.log.count("query from") < (3 + repeats) * len(names):
                sys.exit("some queries were not logged")
            figures["CPU for a cached query with --log-queries, to without"]["strictres"].append(spent[1] / spent[0])


PARTS: dict[str, Callable[[Figures, Plan], None]] = {
    "web": first_visits,
    "latency": latency,
    "throughput": throughput,
    "dnssec": lambda figures, plan: throughput(figures, plan, signed=True),
    "dashboard": dashboard,
    "start-up": start_up,
    "zone-file": zone_file,
    "query-log": query_log,
    "lists": lists,
    "list-memory": list_memory,
    "block-list": block_list,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="each figure is the median of this many")
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--seed", type=int, default=1, help="of the first run's web; each run takes the next")
    parser.add_argument("--sites", type=int, default=300, help="how many the web has")
    parser.add_argument("--compiled", metavar="PATH", help="the strictres executable of a compiled build")
    parser.add_argument("--peer", choices=list(RESOLVERS)[1:], action="append", help="default: all that are installed")
    arguments = parser.parse_args()
    if arguments.runs < 1 or not 1 <= arguments.sites <= MAX_SITES:
        parser.error(f"--runs must be at least 1, and --sites from 1 to {MAX_SITES}")
    compiled = arguments.compiled and shutil.which(os.path.abspath(arguments.compiled))
    if arguments.compiled and not compiled:
        parser.error(f"{arguments.compiled} is not an executable")
    installed = [name for name, (program, _) in RESOLVERS.items() if shutil.which(program, path=PATH)]
    resolvers = [name for name in installed if name in ("strictres", *(arguments.peer or installed))]
    plan = Plan(resolvers, arguments.runs, arguments.seed, arguments.sites, compiled)
    figures: Figures = defaultdict(lambda: defaultdict(list))
    for part in [part for part in PARTS if part in (arguments.only or PARTS)]:
        print(f"measuring {part} ...", file=sys.stderr)
        PARTS[part](figures, plan)
    print_table(figures, resolvers)


if __name__ == "__main__":
    main()
