"""What the core's own prose says of it is true."""

import ast
import re
import shlex
import sys
from pathlib import Path

import pytest

import strictres
from strictres._resolver.asking import symptoms
from strictres._resolver.walk import iteration, recovery
from tests.support.commands import CHECKOUT
from tests.support.world import *

pytestmark = pytest.mark.source

RESOLVER = Path(strictres.__file__).parent / "_resolver"


def test_the_worked_example_has_the_real_queries(cli):
    (command,) = re.findall(r"`strictres (trace .*?)`", iteration.__doc__)
    told = [tuple(row) for row in re.findall(r"^ +\d  (\S+) +(UDP|TCP) +(\S+) (\w+) +(\w+)$", iteration.__doc__, re.M)]
    trace = cli(*shlex.split(command), "--json").json
    verdicts = {event["id"]: event["verdict"] for event in trace["events"] if event["kind"] == "reply"}
    sent = [
        (event["server"], event["transport"].upper(), event["name"], event["type"], verdicts[event["id"]])
        for event in trace["events"]
        if event["kind"] == "query"
    ]
    assert len(told) == 5 and sent == told
    assert [found["code"] for found in trace["findings"]] == ["missing-glue"]


def test_the_manual_lists_the_walks_last_resorts_in_their_order():
    steps = [getattr(step, "args", [step])[0].__name__ for stage in recovery.LAST_RESORTS for step in stage]
    page = (CHECKOUT / "docs/architecture.md").read_text()
    assert re.findall(r"^\| \d\. .*?`(\w+)`", page, re.M) == steps


def test_every_symptom_has_a_row_in_the_table():
    assert list(symptoms._TREATMENTS) == list(symptoms.Symptom)


def test_only_the_policy_and_the_local_faults_know_of_forwarders():
    knowing = {path.name for path in RESOLVER.rglob("*.py") if "Route.FORWARD" in path.read_text()}
    assert knowing == {"policy.py", "local_faults.py"}


def test_a_querys_label_is_only_for_the_trace():
    trees = {path.name: ast.parse(path.read_text()) for path in RESOLVER.rglob("*.py")}
    readers = [name for name, tree in trees.items() for node in ast.walk(tree) if getattr(node, "attr", "") == "label"]
    assert readers == ["query.py"]


@pytest.mark.parametrize(("signed", "most"), [(False, 11), (True, 12)])
async def test_a_query_is_sent_from_a_short_stack(signed, most):
    world, depths = foo_world(signed=signed), []

    def respond(*query):
        frame, depth = sys._getframe(), 0
        while frame := frame.f_back:
            depth += RESOLVER in Path(frame.f_code.co_filename).parents
        depths.append(depth)
        return world.respond(*query)

    engine = world.new_engine(transport=MemoryTransport(respond))
    assert (await engine.resolve(parse_name("www.foo.test"), 1, prime=False)).has_records
    assert depths[0] <= most
