"""A root key is revoked, and there is no state folder. A stands in for key 20326, and B for key 38696."""

import time

import dns.flags
import pytest
import trio

import strictres
from strictres import _assemble
from strictres._config.data import load_data
from strictres._config.settings import Settings
from strictres._dnssec.keys import ds_tag, key_tag, make_ds
from strictres._protocol.codes import DNSKEY, DS
from strictres._protocol.text import rdata_text
from strictres._server.process.shared_slots import SharedSlots
from strictres._transport.memory import MemoryTransport
from tests.support.root_keys import DOT, A, B, C, SignedRoot, anchor_lines, revoked
from tests.support.stub import says, serving
from tests.support.world import *

WWW_NAME = b"\3www\3foo\4test\0"


@pytest.fixture
def root(monkeypatch):
    """A new process, whose built-in root is this one."""
    root = SignedRoot(world := foo_world(f"*.foo.test A {GOOD}", signed=True))
    monkeypatch.setattr(_assemble, "load_data", lambda settings: load_data(settings, HINTS, anchor_lines(A, B)))
    monkeypatch.setattr(_assemble, "transport_for", lambda settings: MemoryTransport(world.respond))
    world.policy = lambda: _assemble.load_policy(Settings(**world.settings))
    root.publish(A, B, by=[A])
    return root


@pytest.fixture
def root_in_real_time(root):
    root.world.network._wall_time = time.time
    return root


async def verdict(world, name="www.foo.test"):
    return (await world.resolve(name)).report.dnssec


async def see_the_keys(world):
    """In another resolver of the process."""
    return await world.new_engine().resolve(DOT, DNSKEY, prime=False)


def test_both_keys_are_built_in():
    assert [ds_tag(rrset.rdatas[0]) for rrset in load_data(Settings()).trust_anchors] == [20326, 38696]


@pytest.mark.parametrize("forget", ["expiry", "flush", "reload", "new resolver"])
async def test_2_1_the_other_key_goes_on_alone_and_the_revoked_one_never_returns(root, forget):
    world = root.world
    for keys, by, expected in (
        ([A, B], [A], "secure"),
        ([A, B], [B], "secure"),
        ([revoked(A), B], [revoked(A), B], "secure"),
        ([B], [B], "secure"),
        ([A, B], [A], "bogus"),
        ([A], [A], "bogus"),
        ([revoked(A), B], [revoked(A)], "bogus"),
        ([B], [B], "secure"),
    ):
        root.publish(*keys, by=by)
        if forget == "expiry":
            await trio.sleep(3 * DAY)
        elif forget == "new resolver":
            world._engine = None
        else:
            if forget == "reload":
                old, world._engine = world.engine, world.new_engine()
                world.engine.take_over(old)
            world.engine.flush(DOT, whole_zone=True)
        assert await verdict(world) == expected


async def test_a_resolver_that_starts_during_the_revocation_asks_nothing_twice(root):
    root.revoke_a()
    assert await verdict(root.world) == "secure"
    assert len(root.world.asked) == len(set(root.world.asked))


@pytest.mark.parametrize("fault", ["signed by the other", "signed without the bit", "forged", "expired"])
async def test_2_1_only_the_keys_own_valid_signature_revokes_it(root, fault):
    twin = revoked(A)
    if fault == "forged":
        twin._private = C._private
    twin.age = 30 * DAY if fault == "expired" else 0
    root.publish(twin, B, by={"signed by the other": [B], "signed without the bit": [A, B]}.get(fault, [twin, B]))
    assert (await see_the_keys(root.world)).is_secure
    root.publish(A, by=[A])
    assert await verdict(root.world) == "secure"


async def test_2_1_a_revocation_counts_in_a_set_that_is_otherwise_bogus(root):
    root.publish(revoked(A), A, by=[revoked(A), A])
    assert (await see_the_keys(root.world)).failure
    root.publish(A, B, by=[A])
    assert await verdict(root.world) == "bogus"


async def test_a_key_that_is_no_anchor_leaves_no_trace(root):
    root.publish(A, revoked(C), by=[A, revoked(C)])
    assert await verdict(root.world) == "secure"
    assert not root.world.engine.policy.anchors.root_keys.revoked


async def test_2_1_a_revoked_key_signs_no_records_either(root):
    root.revoke_a()
    await see_the_keys(root.world)
    root.publish(A, B, by=[B])
    root.zone_key = A
    assert await verdict(root.world) == "bogus"


@pytest.mark.parametrize("form", [1, 2, 4, "DNSKEY"])
async def test_5_the_last_key_is_revoked_however_it_was_given(root, tmp_path, form):
    record = (
        f"DNSKEY {rdata_text(DNSKEY, A.key)}" if form == "DNSKEY" else f"DS {rdata_text(DS, make_ds(DOT, A.key, form))}"
    )
    root.revoke_a()
    await see_the_keys(root.world)
    root.world.settings["trust_anchor"] = tmp_path / "anchor"
    root.world.settings["trust_anchor"].write_text(f". {record}\n")
    root.publish(A, by=[A])
    message = (await root.world.resolve()).finding("dnssec-bogus").message
    assert f"key {key_tag(A.key)}" in message and "has been revoked" in message


@pytest.mark.parametrize("reload", [False, True])
async def test_what_the_key_vouched_for_is_forgotten_and_is_not_served_stale(root, reload):
    world = root.world
    assert await verdict(world) == "secure"
    root.revoke_a()
    await see_the_keys(world)
    if reload:
        old, world._engine = world.engine, world.new_engine()
        world.engine.take_over(old)
    assert world.engine.recall(WWW_NAME, 1, stale=True) is None
    root.publish(A, B, by=[A])
    assert await verdict(world, "other.foo.test") == "bogus"


async def test_a_question_in_flight_does_not_finish_on_the_revoked_key(root):
    world, verdicts = root.world, []
    assert await verdict(world) == "secure"
    world.distance(0.2, *CHILDREN)

    async def ask():
        verdicts.append(await verdict(world, "slow.foo.test"))

    async with trio.open_nursery() as nursery:
        nursery.start_soon(ask)
        root.revoke_a()
        await see_the_keys(world)
        root.publish(A, B, by=[A])
        assert not verdicts
    assert (verdicts, world.engine.recall(b"\4slow" + WWW_NAME[4:], 1, stale=True)) == (["bogus"], None)


async def test_a_client_that_set_cd_shows_the_revocation_to_the_next(root):
    root.revoke_a()
    async with serving(root.world) as stub:
        await stub.ask(".", "DNSKEY", flags=dns.flags.RD | dns.flags.CD)
        root.publish(A, by=[A])
        assert says(await stub.ask(f"root-key-sentinel-not-ta-{key_tag(A.key):05}.foo.test")) == GOOD


def test_every_door_of_the_library_shares_the_revocation(root_in_real_time):
    root = root_in_real_time
    with strictres.BlockingResolver() as resolver:
        assert resolver.resolve("www.foo.test").dnssec == "secure"
        root.revoke_a()
        assert strictres.resolve("www.foo.test").dnssec == "secure"
        root.publish(A, B, by=[A])
        for resolve in (resolver.resolve, strictres.resolve, lambda name: trio.run(strictres.Resolver().resolve, name)):
            with pytest.raises(strictres.ResolutionError):
                resolve("www.foo.test")


def test_so_do_the_commands(root_in_real_time, cli):
    root, commands = root_in_real_time, ("resolve", "trace", "why")
    root.revoke_a()
    assert [cli(command, "www.foo.test").status for command in commands] == [0, 0, 0]
    root.publish(A, B, by=[A])
    assert all(cli(command, "www.foo.test").status for command in commands)


def test_a_worker_that_is_killed_as_it_posts_leaves_a_whole_message():
    slots = SharedSlots(2)
    assert slots.messages() == []
    slots.post(1, b"known")
    slots._memory[slots._memory.find(b"known")] = 0
    assert slots.messages() == [b"known"]
