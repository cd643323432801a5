"""The one way into the cache: what was overtaken stays out, and what is contradicted goes."""

import ast
import gc
import sys
import weakref
from pathlib import Path

import pytest
import trio

import strictres
from strictres._cache.lru import Lru
from strictres._demo.zone import Draft
from strictres._protocol.codes import AA, AAAA, CD, DNSKEY, NS, NXDOMAIN, A
from tests.simulation import runner
from tests.support.changes import HOSTS, NEW, about, forges, island, lasting, old_owner, together
from tests.support.quirks import (
    adds,
    correct,
    edits,
    in_turn,
    of_type,
    omits_glue,
    refuses,
    rrsets,
    silent,
    truncates,
    when,
)
from tests.support.stub import Stub, says, serving
from tests.support.world import *

NO_GLUE = omits_glue(over_tcp_too=True)


def names_its_servers(records):
    """As BIND does with minimal-responses off."""
    ns, *addresses = rrsets(records)
    return when(lambda ask: ask.type != NS, edits(authority=[ns], additional=addresses))


# One module writes.


@pytest.mark.source
def test_every_write_of_a_simulation_passes_the_gate(monkeypatch):
    writers = set()

    def watched(write):
        def watching(self, *arguments):
            frame = sys._getframe()
            while "strictres" not in Path(frame.f_code.co_filename).parts[-4:-1] or _is_a_container(frame):
                frame = frame.f_back
            writers.add(Path(frame.f_code.co_filename).name)
            return write(self, *arguments)

        return watching

    for method in ("put", "revise", "discard", "clear"):
        monkeypatch.setattr(Lru, method, watched(getattr(Lru, method)))
    assert not runner.report_of(3)
    assert writers == {"gate.py", "servers.py"}


def _is_a_container(frame):
    return Path(frame.f_code.co_filename).name in ("lru.py", "ranges.py", "test_gate.py")


def test_no_other_module_has_code_that_writes():
    stores = {"nodes", "last_resorts", "by_zone", "child_ns", "by_key", "ranges", "answers", "delegations", "failures"}
    writes = {
        "put",
        "revise",
        "discard",
        "pop",
        "popitem",
        "clear",
        "update",
        "setdefault",
        "remove_where",
        "flush",
        "distrust",
    }
    writers = set()
    for path in Path(strictres.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_call = isinstance(node, ast.Attribute) and node.attr in writes
            is_assignment = isinstance(node, ast.Subscript | ast.Attribute) and not isinstance(node.ctx, ast.Load)
            if is_call or is_assignment:
                words = ast.unparse(node.value).replace("_cache", "cache").split(".")
                if stores & set(words) and ("cache" in words or path.parent.name == "_cache"):
                    writers.add(path.name)
    assert writers - {"ranges.py"} == {"gate.py"}  # that one has a list of the same name, inside a container


# A domain is taken from its old server.


def taken_away(new, **options):
    """The old owner's server names itself beside each answer, with long TTLs. `new` is the parent's next word."""
    old = delegation("foo.test", ns=ROGUE)
    world = World(lasting(10, old), **options).zone("foo.test", lasting(DAY, old + address("*.foo.test", WRONG)), ROGUE)
    world.quirk(names_its_servers(lasting(DAY, old)), ROGUE).quirk(refuses, NS3)
    world.move = lambda: world.remove("test", "foo.test").change("test", new)
    return world


MOVES = {
    "other names": delegation("foo.test", parked=NS3),
    "other glue": delegation("foo.test", ns=NS3),
    "withdrawn": "",
    "glue is missing": delegation("foo.test", ns=None),
}


@pytest.mark.parametrize("move", MOVES)
async def test_after_a_move_the_old_server_is_not_asked_and_not_served_stale(move):
    world = taken_away(MOVES[move])
    async with serving(world) as stub:
        assert [says(await stub.ask(name)) for name in ("a.foo.test", "ns.foo.test")] == [WRONG, ROGUE]
        world.move()
        await trio.sleep(11)
        world.asked.clear()
        assert says(await stub.ask("b.foo.test")) != WRONG
        for pause, name in ((0, "c"), (400, "d"), (DAY, "a")):  # by then the answer for `a` could only be stale
            await trio.sleep(pause)
            assert says(await stub.ask(f"{name}.foo.test")) != WRONG
            world.quirk(refuses, *PARENTS)
    assert world.asked_at(ROGUE) == []


@pytest.mark.parametrize("move", MOVES)
async def test_a_late_reply_serves_its_question_and_revives_nothing(move):
    world = taken_away(MOVES[move])
    world.change("foo.test", lasting(DAY, delegation("sub.foo.test", ns=NS4)))
    world.zone("sub.foo.test", lasting(DAY, address("*.sub.foo.test", WRONG)), NS4)
    world.quirk(when(lambda ask: b"sub" in ask.name, correct, world.network.hosts[ROGUE].quirk), ROGUE)
    await world.resolve("a.foo.test")
    await trio.sleep(9)
    world.distance(2.5, ROGUE).move()
    async with trio.open_nursery() as nursery:
        for name in ("late.foo.test", "late.sub.foo.test"):
            nursery.start_soon(world.resolve, name)
        await trio.sleep(1.5)
        assert await world.says("late.foo.test") != WRONG
    await trio.sleep(6)
    names = ("late.foo.test", "b.foo.test", "late.sub.foo.test", "b.sub.foo.test")
    assert WRONG not in [await world.says(name) for name in names]
    assert world.engine.delegation(parse_name("sub.foo.test")) is None


@pytest.mark.parametrize("is_known", [False, True])
async def test_a_late_referral_does_not_replace_a_newer_one(is_known):
    world = taken_away(delegation("foo.test", ns=NS1), qname_minimisation=False).zone("foo.test", HOSTS, NS1)
    await world.resolve("a.foo.test" if is_known else "a.nic.test")
    await trio.sleep(11)
    async with trio.open_nursery() as nursery:
        world.distance(1, *PARENTS)
        nursery.start_soon(world.resolve, "late.foo.test")
        await trio.sleep(0.001)
        world.distance(0.001, *PARENTS).quirk(when(lambda ask: b"late" in ask.name, silent), *PARENTS).move()
        assert await world.says("b.foo.test") == GOOD
    assert await world.says("c.foo.test") == GOOD


async def test_the_silence_of_the_old_server_is_not_held_against_the_new_one():
    world = taken_away(delegation("foo.test", ns=NS1)).zone("foo.test", HOSTS, NS1)
    await world.resolve("a.foo.test")
    await trio.sleep(9)
    world.quirk(silent, ROGUE).move()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve, "late.foo.test")
        await trio.sleep(1.5)
        assert await world.says("b.foo.test") == GOOD
    assert [await world.says(name) for name in ("c.foo.test", "late.foo.test")] == [GOOD, GOOD]


async def test_a_server_that_is_added_costs_the_cache_nothing():
    world = foo_world(HOSTS, lasting(10, delegation("foo.test", ns1=NS1)))
    await world.resolve()
    world.change("test", FOO)
    await trio.sleep(11)
    await world.resolve("a.foo.test")
    assert (await world.resolve()).seconds == 0


async def test_a_withdrawal_above_a_private_zone_leaves_that_alone():
    world = taken_away("", forward=[f"corp.foo.test={NS4}"]).zone(
        "corp.foo.test", address("a.corp.foo.test", GOOD), NS4
    )
    await world.resolve("a.foo.test"), await world.resolve("a.corp.foo.test")
    world.move()
    await trio.sleep(11)
    assert await world.says("b.foo.test") == "NXDOMAIN"
    assert (await world.resolve("a.corp.foo.test")).seconds == 0


@pytest.mark.parametrize("forward", [[], [f".={NS1}"]])
async def test_a_reply_that_was_under_way_during_a_flush_stays_out(forward):
    world = foo_world(forward=forward).distance(0.5, *CHILDREN)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve)
        await trio.sleep(0.3)
        world.quirk(silent, *CHILDREN).engine.flush(parse_name("www.foo.test"), whole_zone=False)
    assert await world.says() == "unreachable-server"


@pytest.mark.parametrize("validate", [True, False])
async def test_a_domain_that_was_withdrawn_and_given_to_another_leaves_its_old_server(validate):
    world = old_owner(signed=True)
    await world.resolve("ns1.foo.test")
    world.remove("test", "foo.test")
    await trio.sleep(3700)
    assert await world.says("a.foo.test", validate=validate) == "NXDOMAIN"
    assert await world.says("b.foo.test") == "NXDOMAIN"
    world.change("test", delegation("foo.test", ns1=NEW))
    await trio.sleep(3700)
    assert await world.says("c.foo.test") == "lame-server"


@pytest.mark.parametrize("hours", [24.5, 26])
async def test_the_old_owners_answer_is_not_served_stale(hours):
    world = old_owner()
    async with serving(world) as stub:
        await stub.ask()
        world.change("test", address("ns1.foo.test", NEW))
        await trio.sleep(hours * 3600)
        assert says(await stub.ask()) == "SERVFAIL"


async def test_a_referral_to_a_deeper_cut_ends_the_one_above_it():
    world = foo_world(lasting(60, delegation("lb.foo.test", ns=ROGUE)))
    world.zone("lb.foo.test", address("*.lb.foo.test", WRONG), ROGUE)
    world.zone("app.lb.foo.test", address("*.app.lb.foo.test", GOOD), NS3)
    await world.resolve("a.app.lb.foo.test")
    world.remove("foo.test", "lb.foo.test").change("foo.test", lasting(60, delegation("app.lb.foo.test", ns=NS3)))
    await trio.sleep(100)
    assert await world.says("b.app.lb.foo.test") == GOOD
    await trio.sleep(100)
    world.quirk(refuses, *CHILDREN)
    assert await world.says("c.app.lb.foo.test") != WRONG


async def test_the_parents_old_data_is_not_served_stale_below_a_new_cut():
    world = foo_world(f"app.lb.foo.test 60 A {WRONG}").quirk(refuses, NS3)
    async with serving(world) as stub:
        await stub.ask("app.lb.foo.test")
        world.change("foo.test", delegation("lb.foo.test", ns=NS3))
        await trio.sleep(100)
        assert says(await stub.ask("app.lb.foo.test")) == "SERVFAIL"


async def test_the_old_engine_adds_nothing_to_the_cache_after_a_reload():
    world = foo_world(
        "shop.foo.test 60 CNAME nas.corp.example", example=lasting(60, address("nas.corp.example", WRONG))
    )
    world.zone("corp.example", address("nas.corp.example", GOOD), NS3)
    async with serving(world) as stub, trio.open_nursery() as nursery:
        await stub.ask("shop.foo.test")
        await trio.sleep(100)
        world.quirk(silent, *CHILDREN)
        nursery.start_soon(stub.ask, "shop.foo.test")
        await trio.sleep(0.1)
        world.settings["stub"] = [f"corp.example={NS3}"]
        stub.responder.configure(Stub(world, nursery, {}).config, keep=True)
        await trio.sleep(10)
        assert says(await stub.ask("nas.corp.example")) == GOOD


async def test_a_restart_does_not_bring_a_revoked_domain_back():
    world = old_owner()
    await world.resolve(), await world.resolve("ns1.foo.test")
    world.change("test", address("ns1.foo.test", NEW))
    await trio.sleep(3700)
    await world.resolve("a.foo.test")
    entries = list(filter(None, world.engine.snapshots().entries()))
    world._engine = None
    world.engine.snapshots().restore(entries, 0)
    assert await world.says("new.foo.test") == "lame-server"


async def test_a_flush_of_the_apex_does_not_keep_a_domain_with_its_old_server():
    world = old_owner()
    await world.resolve("ns1.foo.test")
    world.change("test", address("ns1.foo.test", NEW))
    world.engine.flush(parse_name("foo.test"), whole_zone=False)
    await trio.sleep(3700)
    assert await world.says("a.foo.test") == "lame-server"


async def test_a_delegation_that_was_evicted_does_not_keep_a_domain_with_its_old_server():
    world = old_owner("".join(delegation(f"z{n}.test", ns=NEW) for n in range(250)), cache_size=1)
    await world.resolve("ns1.foo.test")
    for n in range(250):
        await world.resolve(f"z{n}.test")
    world.change("test", address("ns1.foo.test", NEW))
    await trio.sleep(3700)
    assert await world.says("a.foo.test") == "lame-server"


# Harmless changes cost the cache nothing.


def ttl(result):
    return result.report.answers[-1].ttl


def rotating_glue(name, *addresses):
    return in_turn(*(edits(additional=address(name, one)) for one in addresses))


async def test_a_cdn_that_rotates_its_glue_keeps_its_ttls():
    world = foo_world(delegation("lb.foo.test", ns=NS3)).zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3, NEW)
    world.quirk(rotating_glue("ns.lb.foo.test", NS3, NEW), *CHILDREN)
    await world.resolve("foo.test", "SOA")
    assert min(map(ttl, await together(world, "a.lb.foo.test", "b.lb.foo.test", gap=0.001))) > 3000


async def test_a_cdn_that_rotates_its_glue_keeps_its_cached_answers():
    world = foo_world(lasting(20, delegation("lb.foo.test", ns=NS3)))
    world.zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3, NEW)
    world.quirk(rotating_glue("ns.lb.foo.test", NS3, NEW), *CHILDREN)
    await world.resolve("a.lb.foo.test")
    await trio.sleep(30)
    await world.resolve("b.lb.foo.test")
    assert (await world.resolve("a.lb.foo.test")).seconds == 0


async def test_parents_that_list_different_servers_do_not_lower_the_ttl():
    world = foo_world(delegation("lb.foo.test", ns=NS3)).zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3, NS4)
    more = rrsets(delegation("lb.foo.test", ns=NS3, ns2=NS4))
    world.quirk(in_turn(correct, edits(authority=more[:1], additional=more[1:])), *CHILDREN)
    await world.resolve("foo.test", "SOA")
    assert min(map(ttl, await together(world, "a.lb.foo.test", "b.lb.foo.test", gap=0.001))) > 3000


@pytest.mark.parametrize("change", ["no-ipv6-glue", "one-server-fewer"])
async def test_a_small_change_in_a_registrys_referral_does_not_empty_the_cache_below_it(change):
    world = foo_world(f"h.foo.test {DAY} A {GOOD}")
    world.change(".", address("a.nic.test", "2001:db8::11"))
    await world.resolve("h.foo.test")
    await trio.sleep(3700)
    if change == "no-ipv6-glue":
        world.quirk(edits(additional=lambda old: [rrset for rrset in old if rrset.type != AAAA]), ROOT)
    else:
        world.change(".", "test NS a.nic.test")
    await world.resolve("other.test")
    assert (await world.resolve("h.foo.test")).seconds == 0


async def test_a_parent_that_also_serves_the_child_does_not_empty_its_cache():
    world = foo_world(lasting(60, delegation("lb.foo.test", ns=NS3))).zone(
        "lb.foo.test", address("*.lb.foo.test", GOOD), NS3, NS2
    )
    world.quirk(refuses, NS2)
    await world.resolve("a.lb.foo.test")
    await trio.sleep(100)
    world.quirk(correct, NS2).quirk(refuses, NS1)
    assert await world.says("b.lb.foo.test") == GOOD
    assert (await world.resolve("a.lb.foo.test")).seconds == 0


async def test_a_parent_that_says_nxdomain_for_ds_does_not_empty_the_childs_cache():
    world = foo_world(delegation("lb.foo.test", ns=NS3)).zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3)
    world.quirk(of_type(DS, edits(rcode=NXDOMAIN)), *CHILDREN)
    await world.resolve("a.lb.foo.test")
    await world.resolve("lb.foo.test", "DS")
    assert (await world.resolve("a.lb.foo.test")).seconds == 0


async def test_a_referral_to_a_bogus_server_does_not_empty_a_signed_zones_cache():
    world = foo_world(f"h.foo.test {DAY} A {GOOD}", signed=True).zone("foo.test", address("*.foo.test", WRONG), ROGUE)
    await world.resolve("h.foo.test")
    await trio.sleep(3700)
    world.quirk(
        about(
            "foo.test", of_type(A, edits(additional=address("ns1.foo.test", ROGUE) + address("ns2.foo.test", ROGUE)))
        ),
        *PARENTS,
    )
    assert await world.says("a.foo.test") == "dnssec-bogus"
    assert await world.says("h.foo.test") == GOOD


async def test_a_healthy_zone_is_cached_though_its_servers_name_has_only_glue():
    world = World("foo.test NS ns1.bar.example", delegation("bar.example", ns1=NS3))
    world.zone("bar.example", "", NS3).zone("foo.test", HOSTS, NS3)
    assert ttl(await world.resolve()) > 3000


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("seconds", [0, 1, 60])
async def test_many_questions_at_once_keep_their_ttls(seconds, signed):
    world = foo_world(HOSTS, lasting(seconds, FOO), signed=signed, two_at_once=True)
    assert min(map(ttl, await together(world, *(f"h{n}.foo.test" for n in range(20)), gap=0.004))) > 250


# The child's own NS set.


@pytest.mark.parametrize(("childs_ttl", "lasts"), [(60, 60), (0, 5), (DAY, 3600)])
@pytest.mark.parametrize("rdtype", ["A", "NS"])
async def test_the_childs_ns_ttl_shortens_the_delegation_and_never_extends_it(childs_ttl, lasts, rdtype):
    own = lasting(childs_ttl, FOO)
    world = World(FOO).zone("foo.test", own + HOSTS, *CHILDREN).quirk(names_its_servers(own), *CHILDREN)
    await world.engine.resolve(parse_name("foo.test" if rdtype == "NS" else "a.foo.test"), parse_type(rdtype))
    for name, pause, asked in (("b", lasts - 1, 1), ("c", 2, 2)):
        await trio.sleep(pause)
        assert (await world.says(f"{name}.foo.test"), len(world.asked_at(*PARENTS))) == (GOOD, asked)


async def test_the_ns_ttl_of_another_zone_does_not():
    world = foo_world(HOSTS).quirk(edits(authority="a.foo.test 1 NS ns1.foo.test"), *CHILDREN)
    await world.resolve("a.foo.test")
    await trio.sleep(60)
    assert (await world.says("b.foo.test"), len(world.asked_at(*PARENTS))) == (GOOD, 1)


@pytest.mark.parametrize("validate", [True, False])
async def test_a_bogus_reply_plants_no_servers(validate):
    world = foo_world(HOSTS, signed=True).zone("foo.test", address("*.foo.test", WRONG), ROGUE)
    await world.resolve()
    plants = names_its_servers(delegation("foo.test", evil=ROGUE))
    forged = of_type(A, lambda ask, _: plants(ask, Draft(AA, answer=rrsets(address("a.foo.test", WRONG)))))
    await world.quirk(forged, *CHILDREN).resolve("a.foo.test", validate=validate)
    assert await world.quirk(refuses, *CHILDREN).says("b.foo.test", validate=False) == "lame-server"


# A DS ends the proof that there is none.


async def signed_since(pause):
    """foo.test was proved unsigned, and now has a DS. Its parent fails for DNSKEY, and its answers are forged."""
    world = World(FOO, signed=True).zone("foo.test", HOSTS, *CHILDREN, signed=True)
    assert (await world.resolve("a.foo.test")).report.dnssec == "insecure"
    world.change("test", ds_of("foo.test"))
    await trio.sleep(pause)
    forges = of_type(A, lambda ask, _: [Draft(AA, answer=rrsets(address(name_text(ask.name), WRONG)))])
    return world.quirk(of_type(DNSKEY, refuses), *PARENTS).quirk(forges, *CHILDREN)


@pytest.mark.parametrize("pause", [10, 7200])
@pytest.mark.parametrize("path", ["ds query", "ds query with cd", "referral", "rejected referral"])
async def test_a_ds_that_is_seen_by_any_path_ends_the_proof_of_none(path, pause):
    world = await signed_since(7200 if "referral" in path else pause)
    if path == "rejected referral":
        world.quirk(NO_GLUE, *PARENTS)
    await world.resolve("foo.test", "MX" if "referral" in path else "DS", validate=path == "ds query")
    world.quirk(refuses, *PARENTS)
    await trio.sleep(6)
    assert (await world.resolve()).report.status == "SERVFAIL"


async def test_a_ds_seen_in_a_recheck_counts_for_that_very_question():
    world = island("shop.foo.test CNAME www.foo.test")
    await world.resolve("a.foo.test")
    await trio.sleep(10)
    world.change("test", delegation("foo.test", ns3=NS3) + ds_of("foo.test"))
    world.zone("foo.test", HOSTS, NS3, signed=True).quirk(forges("www.foo.test"), NS3)
    world.quirk(about("www.foo.test", refuses), *CHILDREN)
    first = await world.says("shop.foo.test")
    await trio.sleep(600)
    assert WRONG not in (first, await world.says("www.foo.test"))


async def test_a_ds_seen_by_another_question_keeps_an_unsigned_answer_out_of_the_cache():
    world = island("shop.foo.test CNAME x.example", lasting(60, FOO), example="x.example CNAME www.foo.test")
    await world.resolve("a.foo.test")
    world.change("test", ds_of("foo.test"))
    world.quirk(forges("www.foo.test"), *CHILDREN).distance(0.2, OTHER)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(together, world, "shop.foo.test")
        await trio.sleep(0.1)
        await world.resolve("foo.test", "DS")
    assert await world.says() != WRONG


async def test_a_live_validated_ds_beats_an_older_proof_of_none():
    world = island()
    old = world.zones["test"].reply(parse_name("foo.test"), A, world.wall())
    world.change("test", ds_of("foo.test"))
    assert (await world.resolve("foo.test", "DS")).report.dnssec == "secure"
    world.quirk(about("foo.test", of_type(A, lambda ask, reply: [old])), *PARENTS)
    world.quirk(forges("www.foo.test"), *CHILDREN)
    assert await world.says() != WRONG


async def test_a_late_referral_does_not_bring_back_the_proof_of_no_ds():
    world = island(test=lasting(60, FOO))
    await world.resolve("a.foo.test")
    await trio.sleep(400)
    world.quirk(forges("www.foo.test"), *CHILDREN).distance(0.3, *PARENTS)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve, "b.foo.test")
        await trio.sleep(0.01)
        world.distance(ROUND_TRIP, *PARENTS).change("test", ds_of("foo.test"))
        world.quirk(of_type(A, silent), *PARENTS)
        assert (await world.resolve("foo.test", "DS")).report.dnssec == "secure"
    world.quirk(correct, *PARENTS)
    await trio.sleep(10)
    assert await world.says() != WRONG


async def test_a_late_renewal_does_not_bring_back_the_proof_of_no_ds():
    world = island(test=lasting(600, FOO), qname_minimisation=False)
    await world.resolve("a.foo.test")
    await trio.sleep(700)
    world.quirk(forges("www.foo.test"), *CHILDREN).distance(0.05, *PARENTS)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve, "b.foo.test")
        await trio.sleep(0.001)
        world.distance(ROUND_TRIP, *PARENTS).change("test", ds_of("foo.test"))
        await world.resolve("c.foo.test", validate=False)
    await trio.sleep(10)
    assert await world.says() != WRONG


async def test_a_usable_ds_in_place_of_an_unknown_one_ends_the_unsigned_answers():
    world = island(test=FOO + "foo.test DS 1 200 2 " + "ab" * 32).quirk(forges("www.foo.test"), *CHILDREN)
    async with serving(world) as stub:
        assert says(await stub.ask()) == WRONG
        world.change("test", ds_of("foo.test"))
        await trio.sleep(3700)
        assert says(await stub.ask("a.foo.test")) == GOOD
        world.quirk(silent, *CHILDREN)
        assert says(await stub.ask()) == "SERVFAIL"


async def test_a_new_ds_ends_the_old_one():
    world = foo_world(HOSTS, signed=True)
    await world.resolve()
    world.change("test", ds_of("example").replace("example", "foo.test"))
    await trio.sleep(7200)
    assert (await world.quirk(of_type(DNSKEY, refuses), *PARENTS).resolve("a.foo.test")).report.status == "SERVFAIL"


async def test_the_same_ds_ends_nothing():
    world = foo_world(HOSTS, signed=True)
    await world.resolve()
    await trio.sleep(7200)
    assert (await world.quirk(of_type(DNSKEY, refuses), *PARENTS).resolve("a.foo.test")).report.dnssec == "secure"


@pytest.mark.parametrize("is_below_it", [False, True])
async def test_a_ds_with_an_unknown_algorithm_makes_nobody_fetch_keys(is_below_it):
    child = delegation("sub.foo.test", ns=NS3) + ds_of("sub.foo.test")
    world = World(FOO + f"foo.test DS 1 200 2 {'ab' * 32}", signed=True)
    world.zone("foo.test", HOSTS + child, *CHILDREN, signed=True)
    world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3, signed=True)
    result = await world.resolve("a.sub.foo.test" if is_below_it else "a.foo.test")
    assert (result.says, result.report.dnssec) == (GOOD, "insecure")
    assert "DNSKEY" not in {ask.type for ask in world.asked_at(NS3, *CHILDREN)}


# Rank (RFC 2181 section 5.4.1).


async def test_unvalidated_data_does_not_displace_validated_data():
    world = foo_world(signed=True).distance(0.2, *CHILDREN)
    await world.resolve("foo.test", "DNSKEY")
    async with trio.open_nursery() as nursery:  # the forgery for the client with CD comes second
        world.quirk(edits(answer=address("www.foo.test", WRONG)), *CHILDREN).distance(0.05, *CHILDREN)
        nursery.start_soon(lambda: world.resolve(validate=False))
        await trio.sleep(0.001)
        world.engine._state.outstanding.clear()
        assert await world.quirk(correct, *CHILDREN).distance(0.01, *CHILDREN).says() == GOOD
    result = await world.resolve()
    assert (result.says, result.report.dnssec, result.seconds) == (GOOD, "secure", 0)


@pytest.mark.parametrize(("flags", "expected"), [(0, GOOD), (AA, WRONG)])
async def test_an_answer_without_aa_does_not_displace_a_live_one_with_it(flags, expected):
    world = foo_world()
    await world.resolve()
    await trio.sleep(3400)
    await world.quirk(edits(flags=flags, answer=address("www.foo.test", WRONG)), *CHILDREN).resolve(refresh=True)
    assert await world.says() == expected


@pytest.mark.parametrize("validate", [True, False])
async def test_a_forged_denial_of_a_domain_costs_its_validated_answers_nothing(validate):
    world = foo_world(test=lasting(10, FOO), signed=True)
    await world.resolve()
    await trio.sleep(11)
    world.quirk(edits(flags=AA, rcode=NXDOMAIN, authority="test SOA a. b. 1 1 1 1 300", additional=[]), *PARENTS)
    await world.resolve("a.foo.test", validate=validate)
    assert await world.says() == GOOD


@pytest.mark.parametrize(("rdtype", "checking_disabled"), [("A", False), ("TXT", False), ("TXT", True)])
async def test_a_bogus_denial_does_not_cost_a_validated_answer_its_place(rdtype, checking_disabled):
    world = foo_world(f"h.foo.test 60 A {GOOD}", signed=True)
    async with serving(world) as stub:
        await stub.ask("h.foo.test")
        await trio.sleep(100)
        world.quirk(edits(answer=[], rcode=NXDOMAIN), *CHILDREN)
        await stub.ask("h.foo.test", rdtype, flags=0x0100 | 0x0010 * checking_disabled)
        world.quirk(silent, *CHILDREN)
        await trio.sleep(400)
        assert says(await stub.ask("h.foo.test")) == GOOD


# Memory.


async def test_an_answer_beside_a_referral_is_not_kept_with_the_delegation():
    big = f'www.foo.test TXT "{"x" * 250}"'
    world = foo_world().quirk(edits(flags=0, answer=big, authority="www.foo.test NS ns.example"), *CHILDREN)
    await world.resolve("www.foo.test", "TXT")
    assert world.engine._cache.delegations.get(parse_name("www.foo.test"), stale=True).answer is None


TROUBLES = {
    "none": (correct, CHILDREN),
    "tcp": (when(lambda ask: not ask.tcp, truncates), CHILDREN),
    "lame": (refuses, CHILDREN),
    "silent": (silent, CHILDREN),
    "offline": (silent, (ROOT, OTHER, *PARENTS, *CHILDREN)),
    "bogus": (adds("answer", address("a.foo.test", WRONG)), CHILDREN),
    "missing glue": (NO_GLUE, PARENTS),
    "dead glueless servers": (refuses, [OTHER]),
}


@pytest.fixture
def no_collector():
    gc.collect()
    gc.disable()
    yield
    gc.set_debug(0)
    gc.garbage.clear()
    gc.enable()


@pytest.mark.parametrize("trouble", TROUBLES)
async def test_resolving_leaves_no_cyclic_garbage(trouble, no_collector):
    """The server seldom runs the collector, so a cycle would hold its replies in memory for long."""
    world = foo_world(HOSTS, lasting(5, FOO) + "bar.test NS ns.example\n", signed=True, two_at_once=True)
    async with serving(world) as stub:
        await stub.ask()
        await trio.sleep(6)
        world.quirk(TROUBLES[trouble][0], *TROUBLES[trouble][1])
        gc.collect()
        gc.set_debug(gc.DEBUG_SAVEALL)
        async with trio.open_nursery() as nursery:
            for name in ("a.foo.test", "a.foo.test", "b.foo.test", "www.bar.test"):
                nursery.start_soon(stub.ask, name)
        await trio.sleep(12)
        gc.collect()
    assert {type(thing).__name__ for thing in gc.garbage if type(thing).__module__.startswith("strictres")} == set()


@pytest.mark.parametrize("quirk", [correct, silent])
async def test_a_reload_that_flushes_frees_the_old_cache_at_once(quirk, no_collector):
    world = foo_world(signed=True, two_at_once=True).quirk(quirk, *CHILDREN)
    async with serving(world) as stub:
        await stub.ask()
        old = weakref.ref(stub.responder.active.engine._cache.answers.nodes)
        stub.responder.configure(stub.config)
        await trio.sleep(1)
        assert old() is None


# What the walk must tell the gate, and take from it.


@pytest.mark.parametrize("is_asked_again", [False, True])
async def test_an_insecure_link_ends_when_the_zone_above_gets_a_ds(is_asked_again):
    """One server holds both zones, so the child's DS is asked for, and does not come with a referral."""
    child = delegation("sub.foo.test", ns=NS1) + ds_of("sub.foo.test")
    world = island(child, lasting(5, FOO)).zone("sub.foo.test", address("*.sub.foo.test", GOOD), *CHILDREN, signed=True)
    await world.resolve("sub.foo.test", "DS")
    if is_asked_again:
        await world.resolve("a.sub.foo.test")
    world.change("test", ds_of("foo.test"))
    await trio.sleep(10)
    result = await world.resolve("b.sub.foo.test")
    assert (result.says, result.report.dnssec) == (GOOD, "secure")


async def test_a_proof_of_no_ds_is_validated_once():
    world = island()
    results = [await world.resolve(name) for name in ("a.foo.test", "b.foo.test")]
    assert [sum(event.kind == "dnssec" and event.type == "DS" for event in r.events) for r in results] == [2, 0]


async def test_a_servers_address_is_looked_up_once():
    world = World("foo.test NS ns.example", "ns.example CNAME real.example\n" + address("real.example", NS1))
    await world.zone("foo.test", HOSTS, NS1).resolve("a.foo.test")
    world.asked.clear()
    assert (await world.says("b.foo.test"), len(world.asked)) == (GOOD, 1)


async def test_another_zone_does_not_stay_with_a_domains_old_server():
    world = old_owner(lasting(DAY, "bar.test NS ns1.foo.test")).zone("bar.test", address("*.bar.test", WRONG), ROGUE)
    world.quirk(when(lambda ask: b"bar" in ask.name, edits(additional=[])), *PARENTS)
    assert await world.says("a.bar.test") == WRONG
    world.change("test", address("ns1.foo.test", NEW))
    await trio.sleep(3700)
    await world.resolve("a.foo.test")
    assert await world.says("b.bar.test") != WRONG


async def test_a_client_with_cd_does_not_share_a_forwarders_reply_with_one_without():
    world = World(forward=[f".={NS3}"]).zone("foo.test", HOSTS, NS3)
    async with trio.open_nursery() as nursery:
        for validate in (True, False, False):
            nursery.start_soon(lambda validate=validate: world.resolve(validate=validate))
    assert sorted(bool(ask.flags & CD) for ask in world.asked) == [False, True]


async def test_a_rejected_referral_is_not_asked_for_again_for_the_zones_other_names():
    world = foo_world().quirk(NO_GLUE, *PARENTS)
    await world.resolve()
    assert (await world.resolve("a.foo.test")).seconds == 0
