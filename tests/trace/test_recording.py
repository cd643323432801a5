import json
from pathlib import Path

import pytest
import trio

from strictres._demo.examples import EXAMPLES
from strictres._input.questions import parse_name
from strictres._trace.recording import load_recording, to_json
from strictres._trace.tape import Recorder
from strictres._transport.memory import MemoryTransport
from tests.support import quirks
from tests.support.world import *

STORED = Path(__file__).with_name("recordings")


def verdict(ran):
    return ran.status, {key: value for key, value in ran.json.items() if key != "events"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_replay_gives_the_same_answer_and_findings(cli, name):
    original = cli("trace", "--demo", "--json", "--record", "r.json", name)
    assert verdict(cli("trace", "--json", "--replay", "r.json")) == verdict(original)


@pytest.mark.parametrize(
    "quirk",
    [
        quirks.silent,
        quirks.port_closed,
        quirks.rejects_edns,
        quirks.first_sends(quirks.mangles(lambda wire: b"\0\0" + wire[2:])),
    ],
)
@pytest.mark.parametrize("hosts", [[NS1], CHILDREN])
async def test_silences_errors_and_strays_replay_too(tmp_path, quirk, hosts):
    world, name = foo_world().quirk(quirk, *hosts), parse_name("www.foo.test")
    recorder, original, replayed = Recorder(MemoryTransport(world.respond)), [], []
    engine = world.new_engine(transport=recorder)
    outcome = await engine.resolve(name, 1, original.append, prime=False)
    (tmp_path / "r").write_text(to_json(recorder.tape, engine, (name, 1), EPOCH, "trace"))
    await trio.sleep(1000)
    again = await load_recording(str(tmp_path / "r"), {}).engine().resolve(name, 1, replayed.append, prime=False)
    assert (again.findings, again.rcode) == (outcome.findings, outcome.rcode)
    assert sorted(event.kind for event in replayed) == sorted(event.kind for event in original)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.recording.json")), ids=lambda path: path.name)
def test_stored_recordings_still_replay(cli, path):
    """To add a bug report, put its recording there, and beside it what `trace --json` should say, less the events.

    Only the keys given are compared. `data` and `errors` can stand for `answers` and `findings`: they leave out the
    TTLs and the warnings, which depend on the servers that are asked.
    """
    expected = json.loads(path.with_name(path.name.replace("recording", "expected")).read_text())
    result = cli("trace", "--json", "--replay", path).json
    result["data"] = sorted(answer["data"] for answer in result["answers"])
    result["errors"] = sorted({found["code"] for found in result["findings"] if found["severity"] == "error"})
    result["findings"] = [[found["code"], found["cause"]] for found in result["findings"]]
    assert {key: result[key] for key in expected} == expected


def test_a_flag_overrides_the_recorded_setting(cli):
    assert cli("trace", "--demo", "--record", "r.json", "www.bogus.example").status == 3
    assert cli("trace", "--replay", "r.json", "--insecure-zone", "bogus.example").status == 0
    assert "recording does not hold" in cli("trace", "--replay", "r.json", "--no-qname-minimisation").err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda stored: [], "is not a recording"),
        (lambda stored: stored | {"version": 2}, "format version 2"),
        (lambda stored: stored | {"time": "never"}, "damaged"),
        (lambda stored: stored | {"root_hints": []}, "damaged"),
        (lambda stored: stored | {"settings": {"colour": 1}}, "damaged"),
        (lambda stored: stored | {"exchanges": [{"query": "AAAA"}]}, "damaged"),
        (lambda stored: stored | {"padding": "x" * 2**25}, "longer than"),
    ],
)
def test_a_bad_recording_is_refused(cli, change, words):
    cli("trace", "--demo", "--record", "r.json", "localhost")
    Path("r.json").write_text(json.dumps(change(json.loads(Path("r.json").read_text()))))
    ran = cli("trace", "--replay", "r.json")
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_an_unwritable_recording_is_found_out_first(cli):
    assert cli("trace", "--demo", "--record", "missing/r.json", "localhost")[:2] == (2, "")
