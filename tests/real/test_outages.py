"""Pauses and outages on this side, with real sockets and real signals."""

import csv
import signal
import sys
import time

import pytest

from tests.support.bridge import serve_world
from tests.support.lab import STRICTRES, wait_for
from tests.support.world import *

# The command, with little patience for an outage.
IMPATIENT = [
    sys.executable,
    "-c",
    "from strictres._cli import main; import strictres._cli.survey.outages as o; o.PATIENCE = 0.5; main.main()",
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
