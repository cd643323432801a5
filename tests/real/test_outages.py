"""Pauses and outages on this side, with real sockets and real signals."""

import csv
import signal
import sys
import time

import pytest

from strictres._demo.zone import Draft
from strictres._protocol.codes import RA, SERVFAIL, A
from tests.support.bridge import serve_world
from tests.support.lab import STRICTRES, wait_for
from tests.support.quirks import rrsets
from tests.support.world import *

# The command, with little patience for an outage.
IMPATIENT = [
    sys.executable,
    "-c",
    "from strictres._cli import main; import strictres._survey.outages as o; o.PATIENCE = 0.5; main.main()",
]
SURVEYS = {"resolve": ([], "www.", "NOERROR"), "check": (["check", "--parents-only"], "", "ok")}


class Survey:
    """Forty healthy zones. The link goes down when the parent is first asked about the twentieth."""

    def __init__(self, lab, kind, outage):
        command, prefix, self.healthy = SURVEYS[kind]
        zones = [f"z{number}.test" for number in range(40)]
        world = World("".join(delegation(zone, ns1=NS1, ns2=NS3) for zone in zones))
        for zone in zones:
            world.zone(zone, address(f"www.{zone}", GOOD), NS1, NS3)
        self.outage, self._down_at = outage, None
        flags = serve_world(lab, world.quirk(self._link, *world.network.hosts))
        self.output = lab.folder / "out.csv"
        names = lab.write("names", "".join(f"{prefix}{zone}\n" for zone in zones))
        self.words = [*command, "-f", names, "--format", "csv", "--output", self.output, "--resume", "--concurrency", 4]
        self.words += ["--rate-limit", 0, *flags]

    def _link(self, ask, reply):
        if self._down_at is None and b"z20" in ask.name:
            self._down_at = time.monotonic()
        return [reply] * (self._down_at is None or time.monotonic() > self._down_at + self.outage)

    @property
    def statuses(self):
        return [row["status"] for row in csv.DictReader(self.output.read_text().splitlines())]


@pytest.mark.parametrize("seconds", [2, 5])
@pytest.mark.parametrize("kind", SURVEYS)
def test_a_list_waits_out_an_outage(lab, kind, seconds):
    survey = Survey(lab, kind, seconds)
    ran = lab.strictres(*survey.words)
    assert (ran.status, survey.statuses) == (0, [survey.healthy] * 40), ran.err


@pytest.mark.parametrize("kind", SURVEYS)
def test_a_long_one_stops_it_so_that_it_can_resume(lab, kind):
    survey = Survey(lab, kind, 1000)
    for command in (IMPATIENT, STRICTRES) if kind == "resolve" else (IMPATIENT,):  # the second starts with no network
        ran = lab.run(*command, *survey.words, check=False)
        assert (ran.returncode, "network is down" in ran.stderr, "--resume" in ran.stderr) == (3, True, True), (
            ran.stderr
        )
    survey.outage = 0
    assert (lab.strictres(*survey.words).status, survey.statuses) == (0, [survey.healthy] * 40)


def test_a_process_that_is_stopped_blames_no_server(lab):
    world = foo_world().distance(0.5, *CHILDREN)
    process = lab.start(*STRICTRES, "--timeout", 3, "www.foo.test", *serve_world(lab, world))
    wait_for(lambda: world.asked_at(*CHILDREN), "the first query to the zone")
    process.send_signal(signal.SIGSTOP)
    time.sleep(4)
    process.send_signal(signal.SIGCONT)
    assert (process.wait(), GOOD in process.log, "unreachable" in process.log) == (0, True, False)


FORWARDER = "192.0.2.77"


def forwarder(is_failing, failure):
    def quirk(ask, _):
        answer = rrsets(address(name_text(ask.name), GOOD)) if ask.type == A and ask.name != b"\0" else []
        return failure if is_failing(ask) else [Draft(RA, answer=answer)]

    return World().quirk(quirk, FORWARDER)


def statuses_of(lab, world, names, *flags):
    output, names = lab.folder / "out.csv", lab.write("names", "\n".join(names))
    lab.strictres("-f", names, "--format", "csv", "--output", output, *flags, *serve_world(lab, world))
    return [row["status"] for row in csv.DictReader(output.read_text().splitlines())]


def outage_at(label, seconds):
    began = []

    def is_down(ask):
        if label in ask.name and not began:
            began.append(time.monotonic())
        return bool(began) and time.monotonic() < began[0] + seconds

    return is_down


@pytest.mark.parametrize(("zone", "failure"), [(".", [Draft(RA, rcode=SERVFAIL)]), (".", []), ("corp", [])])
def test_a_list_waits_for_a_forwarder_that_has_lost_its_line(lab, zone, failure):
    world, names = forwarder(outage_at(b"n20", 3), failure), [f"n{number}.corp" for number in range(40)]
    flags = "--forward", f"{zone}={FORWARDER}", "--timeout", 1.5, "--concurrency", 4
    assert statuses_of(lab, world, names, *flags) == ["NOERROR"] * 40


def test_so_does_one_whose_time_runs_out_before_the_link_is_checked(lab):
    world, is_down = foo_world(address("*.foo.test", GOOD)), outage_at(b"n20", 3)
    world.quirk(lambda ask, reply: [reply] * (not is_down(ask)), *world.network.hosts)
    names = [f"n{number}.foo.test" for number in range(40)]
    assert statuses_of(lab, world, names, "--timeout", 1, "--concurrency", 4) == ["NOERROR"] * 40


@pytest.mark.parametrize("zone", [".", "corp"])
def test_a_first_name_that_a_forwarder_drops_is_no_outage(lab, zone):
    world = forwarder(lambda ask: b"dead" in ask.name, [])
    flags = "--forward", f"{zone}={FORWARDER}", "--timeout", 1.5, "--concurrency", 1
    assert statuses_of(lab, world, ["dead.corp", "a.corp"], *flags) == ["SERVFAIL", "NOERROR"]


def test_nor_is_a_private_zone_that_has_no_route(lab):
    statuses = statuses_of(lab, foo_world(), ["a.corp", "www.foo.test"], "--stub", "corp=192.0.2.200")
    assert statuses == ["SERVFAIL", "NOERROR"]
