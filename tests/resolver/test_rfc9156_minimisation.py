import itertools

import pytest

from strictres._protocol.codes import NXDOMAIN
from tests.support.quirks import correct, edits, over_udp, port_closed, refers_upward, refuses, silent, truncates, when
from tests.support.world import *

DEEP, HOST = "www.a.b.foo.test", "5.6.7.8.in-addr.arpa"


def seen_by(world, *hosts):
    return [f"{ask.name} {ask.type}" for ask in world.asked_at(*hosts)]


def reverse_world(quirk=correct):
    """An address registry's zone, which is minimised as far as that goes well."""
    world = World().zone("8.in-addr.arpa", f"{HOST} PTR host.test", *CHILDREN).quirk(quirk, *CHILDREN)
    world.change(".", delegation("8.in-addr.arpa", ns1=NS1, ns2=NS2))
    return world


async def test_2_the_root_and_a_registry_see_one_more_label_and_a_site_sees_all():
    world = foo_world(f'{DEEP} TXT "x"')
    await world.resolve(DEEP, "TXT")
    assert seen_by(world, ROOT, *PARENTS, *CHILDREN) == ["test. A", "foo.test. A", f"{DEEP}. TXT"]


async def test_2_1_a_top_level_domain_does_not_see_the_type():
    world = foo_world()
    await world.resolve("foo.test", "MX")
    assert seen_by(world, *PARENTS, *CHILDREN) == ["foo.test. A", "foo.test. MX"]


@pytest.mark.parametrize("suffix", ["com.au", "asn.au", "k12.ny.us", "co.test", "xn--55qx5d.cn", "x.kawasaki.jp"])
@pytest.mark.parametrize("own_zone", [False, True])
async def test_a_registry_below_the_top_sees_only_the_domain(suffix, own_zone):
    top, site = suffix.rpartition(".")[2], delegation(f"site.{suffix}", ns=NS1)
    world = World().zone(f"site.{suffix}", address(f"*.site.{suffix}", GOOD), NS1).zone(suffix, site, NS4)
    world.zone(top, delegation(suffix, ns=NS4) if own_zone else site, NS3).remove(".", top)
    world.change(".", delegation(top, ns=NS3))
    assert await world.says(f"secret.www.site.{suffix}") == GOOD
    assert seen_by(world, NS3, NS4)[-1] == f"site.{suffix}. A"
    assert not own_zone or "site" not in "".join(seen_by(world, ROOT, NS3))


TROUBLES = [silent, refuses, edits(rcode=NXDOMAIN, authority=[]), over_udp(truncates, silent)]


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("hosts", [PARENTS[:1], PARENTS[1:], CHILDREN])
async def test_no_trouble_at_one_server_or_at_the_site_shows_a_registry_more(trouble, hosts):
    world = foo_world().quirk(trouble, *hosts)
    await world.resolve("secret.foo.test")
    assert "secret" not in str(world.asked_at(ROOT, *PARENTS))


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize(("hosts", "hidden"), [([ROOT], "test"), (PARENTS, "foo.test")])
async def test_a_registry_is_shown_more_where_all_its_servers_fail_the_short_name(hosts, hidden, trouble, signed):
    is_short = lambda ask: (name_text(ask.name), ask.type) == (f"{hidden}.", 1)  # noqa: E731
    result = await foo_world(signed=signed).quirk(when(is_short, trouble), *hosts).resolve()
    assert (result.says, result.seconds < 4.5) == (GOOD, True)


async def test_and_then_one_label_more_is_tried_first():
    world = foo_world().quirk(when(lambda ask: ask.name == b"\4test\0", refuses), ROOT)
    assert ("broken-minimisation", "failure") in (await world.resolve()).findings
    assert seen_by(world, ROOT)[-1] == "foo.test. A"


@pytest.mark.parametrize("dnssec", [False, True])
@pytest.mark.parametrize("name", ["secret.gone.test", "secret.lan"])
async def test_rfc8020_a_signed_denial_holds_for_the_names_below(name, dnssec):
    world = World(signed=True, dnssec=dnssec)
    result = await world.resolve(name, "MX")
    assert (result.says, result.report.dnssec) == ("NXDOMAIN", "secure" if dnssec else "off")
    assert "secret" not in str(world.asked)


@pytest.mark.parametrize("signed", [False, True])
async def test_a_registry_that_denies_an_empty_name_is_shown_only_the_domain_below_it(signed):
    world = World(delegation("foo.town.test", ns=NS1), signed=signed)
    world.zone("foo.town.test", address("www.foo.town.test", GOOD), NS1)
    world.quirk(when(lambda ask: ask.name.startswith(b"\4town"), edits(rcode=NXDOMAIN)), *PARENTS)
    assert await world.says("www.foo.town.test") == GOOD
    assert "www" not in str(world.asked_at(*PARENTS))


async def test_a_registry_that_denies_its_own_suffix_is_asked_on():
    world = World(delegation("foo.co.test", ns=NS1)).zone("foo.co.test", address("www.foo.co.test", GOOD), NS1)
    world.quirk(when(lambda ask: b"foo" not in ask.name, edits(rcode=NXDOMAIN)), *PARENTS)
    result = await world.resolve("www.foo.co.test")
    assert (result.says, result.findings) == (GOOD, {("broken-minimisation", "nxdomain")})
    assert seen_by(world, *PARENTS) == ["co.test. A", "foo.co.test. A"]


@pytest.mark.parametrize("trouble", [edits(rcode=NXDOMAIN), refuses])
@pytest.mark.parametrize(("zone", "first"), [("edgekey.net", "com"), ("go.com", "www.shop.com")])
async def test_a_site_that_looks_like_a_registry_may_fail_on_an_empty_non_terminal(zone, first, trouble):
    top, name = zone.partition(".")[2], f"www.shop.com.{zone}"
    world = World().zone(top, delegation(zone, ns=NS1), NS3).zone(zone, address(name, GOOD), NS1)
    world.change(".", delegation(top, ns=NS3))
    assert await world.quirk(when(lambda ask: b"www" not in ask.name, trouble), NS1).says(name) == GOOD
    assert seen_by(world, NS1)[0] == f"{first}.{zone}. A"


async def test_2_names_that_are_no_cut_are_not_asked_twice():
    world = reverse_world()
    await world.resolve(HOST, "PTR")
    assert seen_by(world, *CHILDREN) == ["7.8.in-addr.arpa. A", "6.7.8.in-addr.arpa. A", f"{HOST}. PTR"]
    world.asked.clear()
    await world.resolve("4" + HOST[1:], "PTR")
    assert len(world.asked) == 1


async def test_2_3_a_long_name_costs_ten_steps_at_most():
    world = World(address("*.test", GOOD))
    assert await world.says("x." * 100 + "test") == GOOD
    assert len(world.asked_at(*PARENTS)) <= 10


async def test_a_slow_address_registry_gets_the_full_name_before_time_runs_out():
    world = reverse_world().distance(0.6, *CHILDREN)
    result = await world.resolve("x." * 20 + HOST, "PTR")
    assert (result.says, result.seconds < 2.6) == ("NXDOMAIN", True)


@pytest.mark.parametrize("quirk", [edits(rcode=NXDOMAIN), refuses, refers_upward, silent])
async def test_3_any_failure_at_an_address_registry_falls_back_to_the_full_name(quirk):
    result = await reverse_world(when(lambda ask: ask.name[:2] != b"\0015", quirk)).resolve(HOST, "PTR")
    assert (result.says, result.seconds < 1.2) == ("host.test.", True)


async def test_3_an_alias_on_the_way_is_not_followed():
    world = reverse_world()
    world.change("8.in-addr.arpa", "7.8.in-addr.arpa CNAME gone.example")
    assert await world.says(HOST, "PTR") == "host.test."


async def test_it_can_be_switched_off():
    world = foo_world(qname_minimisation=False)
    await world.resolve()
    assert {ask.name for ask in world.asked} == {"www.foo.test."}


@pytest.mark.parametrize("tcp", [port_closed, silent])
async def test_3_a_name_on_the_way_that_needs_tcp_is_passed_over(tcp):
    world = reverse_world(over_udp(correct, tcp))
    world.change("8.in-addr.arpa", "".join(address("7.8.in-addr.arpa", f"203.0.113.{n}") for n in range(90)))
    assert await world.says(HOST, "PTR") == "host.test."


async def test_3_a_broken_zone_that_only_the_minimised_name_leads_to_is_passed_over():
    world = reverse_world().zone(HOST[2:], f"{HOST} PTR host.test", *CHILDREN).quirk(refuses, DEAD)
    world.change("8.in-addr.arpa", delegation("7.8.in-addr.arpa", ns=DEAD))
    assert await world.says(HOST, "PTR") == "host.test."


def with_a_deep_child(**options):
    world = foo_world(delegation("b.a.foo.test", ns=NS3), minimise_all=True, **options)
    return world.zone("b.a.foo.test", address("e.d.c.b.a.foo.test", NS4) + address("f.d.c.b.a.foo.test", NS4), NS3)


async def test_3_minimise_all_shows_every_zone_one_label_at_a_time():
    world = with_a_deep_child()
    assert await world.says("e.d.c.b.a.foo.test", "AAAA") == NS4
    labels = [("", "A"), ("b.", "A"), ("c.b.", "A"), ("d.c.b.", "A"), ("e.d.c.b.", "A"), ("e.d.c.b.", "AAAA")]
    asked = [(ask.name, ask.type) for ask in world.asked_at(NS3, *CHILDREN)]
    assert asked == [(f"{front}a.foo.test.", rdtype) for front, rdtype in labels]


async def test_it_remembers_where_there_is_no_cut():
    world = with_a_deep_child()
    await world.resolve("e.d.c.b.a.foo.test", "AAAA")
    world.asked.clear()
    await world.resolve("e.d.c.b.a.foo.test", "MX"), await world.resolve("f.d.c.b.a.foo.test")
    assert [ask.type for ask in world.asked] == ["MX", "A"]


@pytest.mark.parametrize("fault", [refuses, silent, edits(rcode=NXDOMAIN)])
async def test_it_shows_the_full_name_to_a_site_that_fails_for_an_empty_one(fault):
    world = with_a_deep_child().quirk(when(lambda ask: ask.name.startswith(b"\1c"), fault), NS3)
    assert await world.says("e.d.c.b.a.foo.test", "AAAA") == NS4


async def test_2_3_it_takes_a_bounded_number_of_steps():
    world = foo_world(address("*.foo.test", GOOD), minimise_all=True)
    assert (await world.says("a." * 100 + "foo.test"), len(world.asked_at(*CHILDREN)) <= 10) == (GOOD, True)


@pytest.mark.parametrize(("signed", "longer"), [(True, []), (False, ["www.a.old.test. AAAA"])])
async def test_3_a_registrys_dname_is_taken_for_the_full_name_only_if_it_is_signed(signed, longer):
    world = World("old.test DNAME example", address("www.a.example", NS4), signed=signed)
    assert await world.says("www.a.old.test", "AAAA") == NS4
    assert [seen for seen in seen_by(world, *PARENTS) if "old" in seen] == ["old.test. A", "a.old.test. A", *longer]


async def test_a_zone_below_a_broken_one_is_found_through_the_zone_above_but_is_not_cached():
    below = delegation("c.b.foo.test", ns=NS4)
    world = foo_world(delegation("b.foo.test", ns=NS3), minimise_all=True).quirk(refuses, NS3)
    knows_more = edits(authority=below.splitlines()[0], additional=below.splitlines()[1])
    world.zone("c.b.foo.test", address("www.c.b.foo.test", GOOD), NS4)
    world.quirk(when(lambda ask: ask.name.startswith(b"\3www"), knows_more), *CHILDREN)
    result = await world.resolve("www.c.b.foo.test")
    assert (result.says, result.report.answers[0].ttl) == (GOOD, 5)
    assert world.engine.delegation(parse_name("c.b.foo.test")) is None


async def test_a_wrong_denial_on_the_way_is_named_with_its_server():
    world = World(delegation("foo.town.test", ns=NS1)).zone("foo.town.test", address("www.foo.town.test", GOOD), NS1)
    world.quirk(when(lambda ask: ask.name.startswith(b"\4town"), edits(rcode=NXDOMAIN)), *PARENTS)
    found = (await world.resolve("www.foo.town.test")).finding("broken-minimisation")
    assert (found.zone, found.server in PARENTS, "town.test. does not exist" in found.message) == ("test.", True, True)


async def test_a_registry_that_denies_twice_is_shown_the_rest_at_once():
    world = World()
    assert await world.says("e.d.c.b.a.test") == "NXDOMAIN"
    assert seen_by(world, *PARENTS) == ["a.test. A", "b.a.test. A", "e.d.c.b.a.test. A"]


async def test_rfc8020_a_signed_denial_is_cached_for_the_name_that_was_asked():
    world = World(signed=True, aggressive_nsec=False)
    outcome = await world.engine.resolve(parse_name("c.b.a.test"), 28)
    assert (outcome.chain[0][:2], (await world.resolve("c.b.a.test", "AAAA")).seconds) == ((outcome.name, 28), 0)


@pytest.mark.parametrize(("aliases", "seconds"), [(4, 0.25), (12, 0.012)])
async def test_minimise_all_does_not_fail_a_long_chain_of_long_names(aliases, seconds):
    names = [f"a.b.c.d.e.f.g.h.i.{number}.foo.test" for number in range(aliases + 1)]
    chain = "".join(f"{name} CNAME {target}\n" for name, target in itertools.pairwise(names))
    world = foo_world(chain + address(names[-1], GOOD), minimise_all=True).distance(seconds, *CHILDREN)
    result = await world.resolve(names[0])
    assert (result.says, result.seconds < 5) == (GOOD, True)
