"""The cache over a restart."""

import itertools
import os
import stat
import time
from types import SimpleNamespace

import pytest
import trio

from strictres._cache.entries import Answer, Delegation
from strictres._cache.gate import Gate
from strictres._cache.snapshot import Node
from strictres._errors import InputError
from strictres._input.questions import parse_name
from strictres._state import cache_file, files, saved_state
from strictres._state.cache_format import from_fields, to_fields, with_aliases_by_type
from strictres._state.files import check_folder
from strictres._state.timestamps import Timestamp
from tests.support.state_files import SAMPLES, entries_of, fill, sealed
from tests.support.world import *

MORE = "alias.foo.test CNAME www.foo.test\nold.foo.test DNAME foo.test\nmail.foo.test MX 1 www.foo.test\n"


@pytest.fixture
def machine(machine_for):
    return machine_for(foo_world(MORE, signed=True))


async def warm(machine):
    machine.start()
    assert await machine.world.says() == GOOD
    return machine.folder / "cache-0.jsonl"


def ttl_left(machine):
    engine = machine.worker.engine
    outcome = engine.recall(parse_name("www.foo.test"), 1)
    return outcome and outcome.chain[0].ttl_left(engine.clock.now())


@pytest.mark.parametrize("reboot", [False, True])
async def test_answers_denials_links_delegations_and_round_trips_survive(machine, reboot):
    world, names = machine.world, ["www.foo.test", "gone.foo.test", "alias.foo.test", "www.old.foo.test"]
    await warm(machine)
    before = [await world.says(name) for name in names]
    patience = machine.worker.engine._cache.servers.has_round_trip(ROOT)
    await machine.restart(100, reboot=reboot)
    assert ([await world.says(name) for name in names], world.asked, ttl_left(machine)) == (before, [], 3500)
    assert (await world.resolve("mail.foo.test", "MX")).report.dnssec == "secure"
    assert [(ask.name, ask.type) for ask in world.asked] == [("mail.foo.test.", "MX")]
    assert patience and machine.worker.engine._cache.servers.has_round_trip(ROOT)
    assert machine.worker.engine._cache.answers.has_held_dnames


async def test_a_delegation_still_dies_with_its_parent_and_outlives_a_renewal(machine):
    await warm(machine)
    engine = (await machine.restart(100, reboot=True)).engine
    above = engine.delegation(parse_name("test"))
    gate, now = Gate(engine._cache), engine.clock.now()
    renewed = gate.admit_referral(above._replace(asked=now, learned=now, since=now), engine.policy.hints)
    assert above.since == renewed.since < 0
    assert engine.delegation(parse_name("foo.test"))
    gate.restore([], [above._replace(since=now)])
    assert engine.delegation(parse_name("foo.test")) is None


async def test_held_failures_do_not_survive(machine):
    world = machine.world.quirk(lambda ask, reply: [], *CHILDREN)
    machine.start()
    assert await world.says() == "unreachable-server"
    await machine.restart()
    assert await world.quirk(lambda ask, reply: [reply], *CHILDREN).says() == GOOD


async def test_expired_entries_are_only_stale_and_then_go(machine):
    await warm(machine)
    engine = (await machine.restart(4000)).engine
    assert ttl_left(machine) is None and engine.recall(parse_name("www.foo.test"), 1, stale=True)
    assert (await machine.restart(DAY)).engine.bytes_used == 0


@pytest.mark.parametrize(
    ("reboot", "has_boot_id", "is_synchronised", "error", "left"),
    [
        (False, True, False, -DAY, 2600),
        (False, True, False, 600, 2000),
        (False, False, False, 0, 2600),
        (False, False, False, -900, None),
        (True, True, True, -DAY, None),
        (True, True, True, -999, None),  # less has passed than this boot has lasted
        (True, True, False, -900, None),  # no battery: it goes on from where it stopped
        (True, False, True, 0, 2600),
    ],
)
async def test_a_wrong_clock_lengthens_no_life(machine, reboot, has_boot_id, is_synchronised, error, left):
    await warm(machine)
    if not has_boot_id:
        machine.boot_id.unlink()
    if not is_synchronised:
        machine.synchronised.unlink()
    await machine.worker.state.save()
    machine.worker.state.save = trio.lowlevel.checkpoint
    machine.world.clock_error = error
    await machine.restart(1000, reboot=reboot)
    assert ttl_left(machine) == left


async def test_a_hardware_clock_that_agrees_confirms_the_time(machine):
    machine.synchronised.unlink()
    machine.hardware_clock.write_text(f"{EPOCH}\n")
    clock = machine.start().engine.clock
    assert Timestamp.of(clock).is_confirmed
    await trio.sleep(60)
    assert not Timestamp.of(clock).is_confirmed


async def test_a_clock_that_is_set_forward_after_a_boot_drops_what_was_restored(machine, log):
    await warm(machine)
    await machine.worker.state.save()
    machine.worker.state.save = trio.lowlevel.checkpoint
    machine.world.clock_error = -7000
    worker = await machine.restart(7200, reboot=True)
    assert ttl_left(machine) and not worker.state._cache.forget_if_aged_wrongly(worker.engine)
    machine.world.clock_error = 0
    assert worker.state._cache.forget_if_aged_wrongly(worker.engine)
    assert (ttl_left(machine), worker.engine.delegation(parse_name("test"))) == (None, None)


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def replace_with(make):
    return lambda path: make(path, path.rename(path.with_name("elsewhere")))


@pytest.mark.parametrize(
    ("damage", "told"),
    [
        (rewrite(lambda text: b""), "is empty"),
        (rewrite(lambda text: text[:-200]), "is truncated"),
        (rewrite(lambda text: text[: text.rindex(b"{")]), "is truncated"),
        (rewrite(lambda text: text + b"\n"), "checksum"),
        (rewrite(lambda text: text.replace(b"cb007150", b"cb007142")), "checksum"),
        (rewrite(lambda text: b"\x80\x04 a pickle"), "is not a strictres-cache file"),
        (rewrite(lambda text: b"[" * 100_000), "is not a strictres-cache file"),
        (rewrite(lambda text: text.replace(b"\n", b"\n" + b" " * (1 << 20), 1)), "too long"),
        (rewrite(lambda text: sealed(text.replace(b"cb007150", b"cb0071"))), "'data'"),
        (rewrite(lambda text: sealed(text.replace(b'"parent":"00"', b'"parent":"047465737400"'))), "'parent'"),
        (rewrite(lambda text: sealed(text.replace(b'"expires":', b'"expires":NaN,"x":'))), "'expires'"),
        (lambda path: os.truncate(path, cache_file.LARGEST_FILE + 1), "larger than 128 MiB"),
        (lambda path: path.chmod(0o620), "writable by other users"),
        (replace_with(lambda path, old: path.symlink_to(old)), "symbolic link"),
        (replace_with(lambda path, old: os.mkfifo(path)), "not a regular file"),
    ],
)
async def test_a_bad_file_gives_a_warning_and_an_empty_cache(machine, log, damage, told):
    path = await warm(machine)
    await machine.worker.state.save()
    damage(path)
    assert machine.start().engine.bytes_used == 0
    assert told in log.text and log.records[-1].levelname == "WARNING"
    await machine.world.says()
    await machine.restart()
    assert ttl_left(machine)


async def test_another_users_file_is_not_read(machine, log, monkeypatch):
    await warm(machine)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert (await machine.restart()).engine.bytes_used == 0
    assert "owned by another user" in log.text


async def test_a_newer_file_is_set_aside(machine, log):
    path = await warm(machine)
    await machine.worker.state.save()
    path.write_bytes(newer := b'{"format":"strictres-cache","version":2}\n\xff')
    assert machine.start().engine.bytes_used == 0
    await machine.restart()
    assert path.with_suffix(".v2").read_bytes() == newer and "kept as cache-0.v2" in log.text


@pytest.mark.parametrize("change", [{"glue": "lenient"}, {"dnssec": False}, {"forward": ["lan=192.0.2.9"]}])
async def test_entries_from_another_basis_are_not_trusted(machine, log, change):
    await warm(machine)
    machine.world.settings |= change
    assert (await machine.restart()).engine.bytes_used == 0
    assert "other trust anchors" in log.text


async def test_it_is_for_the_owner_only(machine):
    await warm(machine)
    await machine.worker.check()
    await machine.restart()
    modes = {stat.S_IMODE(path.stat().st_mode) for path in machine.folder.iterdir()}
    assert (stat.S_IMODE(machine.folder.stat().st_mode), modes) == (0o700, {0o600})


@pytest.mark.parametrize("bound", ["cache-size", "file", "time"])
async def test_the_most_recently_used_are_kept_within_each_bound(machine, monkeypatch, bound):
    engine = machine.start().engine
    fill(engine, 3000)
    assert engine.recall(parse_name("www.d000000.test"), 1)
    if bound == "cache-size":
        machine.world.settings["cache_size"] = 1
    elif bound == "file":
        monkeypatch.setattr(cache_file, "LARGEST_FILE", 100_000)
    else:
        readings = itertools.count(step=saved_state._LAST_SAVE / 1000)  # time passes with each look at the clock
        monkeypatch.setattr(cache_file, "time", SimpleNamespace(monotonic=lambda: next(readings)))
    engine = (await machine.restart()).engine
    assert 0 < engine.bytes_used < 1 << 20
    assert engine.recall(parse_name("www.d000000.test"), 1) and not engine.recall(parse_name("www.d000001.test"), 1)


async def test_memory_may_change_during_a_save(machine):
    engine = machine.start().engine
    fill(engine, 3000)
    entries = engine.snapshots().entries()
    first = [next(entries) for _ in range(10)]
    engine.snapshots().forget_before(engine.clock.now())
    assert any(first) and not [entry for entry in entries if isinstance(entry, Node | Delegation)]


async def test_it_is_saved_every_five_minutes(machine):
    path = await warm(machine)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(machine.worker.state._keep_saving)
        await trio.sleep(299)
        assert not path.exists()
        while not path.exists() and trio.current_time() < 3000:
            time.sleep(0.02)  # the writing thread needs real time
            await trio.sleep(1)
        nursery.cancel_scope.cancel()
    assert entries_of(path)


async def test_it_is_saved_soon_after_a_flush(machine):
    path, started = await warm(machine), trio.current_time()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(machine.worker.state._keep_saving)
        machine.worker.state.save_soon()
        await trio.sleep(11)
        while not path.exists() and trio.current_time() < started + 200:
            time.sleep(0.02)  # the writing thread needs real time
            await trio.sleep(0.1)
        nursery.cancel_scope.cancel()
    assert entries_of(path)


async def test_a_second_server_leaves_the_firsts_file_alone(machine, log):
    path = await warm(machine)
    first = machine.worker
    await machine.start().state.save()
    assert "another server is using" in log.text and not path.exists()
    await first.state.save()
    machine.start()
    assert ttl_left(machine)


async def test_the_file_of_a_worker_that_is_gone_is_removed_once_it_is_of_no_use(machine):
    running = machine.start(2)
    await running.state._cache.save(running.engine)
    await machine.start(1).state.save()
    machine.start()
    await machine.restart(DAY)
    assert (machine.folder / "cache-1.jsonl").exists()
    await machine.restart(DAY + 1)
    assert sorted(path.name for path in machine.folder.glob("*.jsonl")) == ["cache-0.jsonl", "cache-2.jsonl"]


def test_an_unusable_folder_is_an_error_and_checking_writes_nothing(tmp_path, cli):
    (tmp_path / "file").touch()
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    (tmp_path / "dangling").symlink_to("nowhere")
    faults = {"file": "it is not a folder", "file/x": "file is not a folder", "open": "every user may write"}
    for name, told in (faults | {"dangling": "no such file", "x" * 300: "too long"}).items():
        with pytest.raises(InputError, match=f"cannot keep state in .*{told}"):
            check_folder(tmp_path / name)
    assert cli("serve", "--demo", "--state-dir", "new/state", "--check-config").status == 0
    assert not (tmp_path / "new").exists()


async def test_version_1_is_read_for_good(machine):
    """Never make the sample again: released servers have written files like it."""
    engine = machine.start().engine
    with (SAMPLES / "cache-v1.jsonl").open("rb") as file:
        content = files.read(file, cache_file.KIND)
        shift = engine.clock.now() - Timestamp.from_fields(next(content)).steady
        engine.snapshots().restore(map(with_aliases_by_type, map(from_fields, content)), shift)
    result = await machine.world.resolve("alias.foo.test")
    assert (result.says, result.report.dnssec, result.findings) == (GOOD, "secure", {("missing-glue", "omitted")})
    assert (await machine.world.says("gone.foo.test"), machine.world.asked) == ("NXDOMAIN", [])
    assert engine.delegation(parse_name("foo.test")).referral.servers[1].glue == (NS2,)


def test_version_1_is_what_is_written():
    for fields in entries_of(SAMPLES / "cache-v1.jsonl"):
        assert files.line(to_fields(from_fields(fields))) == files.line(fields)


def test_a_new_field_needs_a_decision_on_the_format():
    assert (len(Answer._fields), len(Delegation._fields)) == (18, 15)
