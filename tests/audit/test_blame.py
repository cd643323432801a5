"""The verdict names the right party, and the slip that was made."""

import re

import pytest

from strictres._findings.finding import extended_error
from tests.audit.zones import *

SUB = delegation("eu.foo.test", ns1=NS3, ns2=NS4)


def serious(report):
    return [(found.severity, found.code, found.zone) for found in report.findings if found.severity != "info"]


def with_child(**options):
    return foo_world(SUB, **options).zone("eu.foo.test", SUB + address("www.eu.foo.test", GOOD), NS3, NS4)


def forwarded(**options):
    world = foo_world(forward=[f".={NS3}"], **options)
    for zone in world.zones.values():
        world.network.serve(zone, [NS3])
    return world


@pytest.mark.parametrize(
    ("records", "name", "rdtype", "words"),
    [
        ("_acme.foo.test.foo.test TXT x", "_acme.foo.test", "TXT", 'twice.*enter them as "_acme"'),
        ("foo.test.foo.test TXT x", "foo.test", "TXT", 'enter them as "@"'),
        ("a.foo.test.foo.test CNAME www.foo.test", "a.foo.test", "A", "a.foo.test.foo.test., with the zone's name"),
        ("a.foo.test CNAME a.nic.example.foo.test", "a.foo.test", "A", "with its dot, as a.nic.example."),
        ("a.foo.test CNAME www.foo.test.foo.test", "a.foo.test", "A", "with its dot, as www.foo.test."),
        ("a.foo.test CNAME gone.cdn.example.foo.test", "a.foo.test", "A", "final dot if gone.cdn.example. was meant"),
        ("eu.foo.test CNAME www.foo.test", "a.eu.foo.test", "A", "eu.foo.test. is an alias"),
        (f"*.foo.test A {GOOD}\n_tcp.a.foo.test TXT x", "a.foo.test", "A", r"wildcard \*.foo.test. does not apply"),
    ],
)
async def test_everyday_slips_are_named(records, name, rdtype, words):
    assert re.search(words, str((await why(foo_world(records), name, rdtype)).verdict))


@pytest.mark.parametrize(
    ("records", "rdtype"),
    [("a.foo.test CNAME b.c.foo.test", "A"), (f"*.foo.test A {GOOD}\na.foo.test A {GOOD}", "TXT")],
)
async def test_and_are_not_invented(records, rdtype):
    verdict = str((await why(foo_world(records), "a.foo.test", rdtype)).verdict)
    assert not re.search("dot|twice|wildcard", verdict)


async def test_a_server_name_without_its_final_dot():
    report = await check(foo_world("eu.foo.test NS a.nic.example.foo.test"), "eu.foo.test")
    assert "lacks its final dot if a.nic.example. was meant" in str(report.verdict)


async def test_a_failing_server_of_the_parent_is_the_parents_fault():
    assert serious(await check(foo_world().quirk(answers(SERVFAIL), PARENTS[1]))) == [
        ("warning", "lame-server", "test.")
    ]


async def test_glue_that_is_omitted_further_up_is_a_warning():
    expected = {("warning", "missing-glue", "foo.test.")}
    assert set(serious(await check(with_child().quirk(omits_glue(), *PARENTS), "eu.foo.test"))) == expected
    assert set(serious(await why(with_child().quirk(omits_glue(), *PARENTS), "www.eu.foo.test"))) == expected


async def test_check_sees_that_a_zone_above_has_no_glue():
    report = await check(with_child(test=delegation("foo.test", ns1=NS1, ns2=None)), "eu.foo.test")
    assert serious(report) == [("error", "missing-glue", "foo.test.")]


@pytest.mark.parametrize("seed", range(4))
async def test_a_child_that_only_some_of_the_parents_servers_delegate(seed):
    report = await why(with_copy(with_child(seed=seed), NS2), "www.eu.foo.test")
    assert (report.resolves, report.findings[0].code, report.findings[0].server) == ("sometimes", "not-delegated", NS2)


async def test_a_zone_on_ipv6_alone_cannot_be_judged_from_a_black_hole():
    world = with_ipv6_root(own(delegation("foo.test", ns1=NS2, ns2=NS4), NS2, NS4)).quirk(silent, NS2, NS4, ROOT6)
    report = await why(world)
    assert (report.resolves, report.verdict.told.cause) == ("unknown", "no-route")
    assert serious(report)[1:] == [("warning", "ipv6-only", "foo.test.")]


@pytest.mark.parametrize("audit", [why, check])
async def test_a_root_that_refuses_as_a_resolver_is_interception(audit):
    report = await audit(foo_world().quirk(lambda ask, reply: [Draft(RA, rcode=REFUSED)], ROOT))
    assert report.verdict.told.code == "intercepted"


async def test_behind_a_forwarder_the_verdict_says_what_could_not_be_seen():
    report = await why(forwarded(signed=True))
    assert (report.resolves, report.checked, serious(report)) == ("unknown", True, [])
    assert re.search("through the forwarder.*glue.*could not be seen", str(report.verdict))


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(
    "filters",
    [lambda ask, reply: [Draft(RA, answer=rrsets("www.foo.test A 0.0.0.0"))], answers(NXDOMAIN), refuses],
    ids=["zeros", "nxdomain", "refused"],
)
async def test_a_forwarder_that_filters_is_not_the_zones_fault(filters, signed):
    report = await why(forwarded(signed=signed).quirk(when(lambda ask: b"www" in ask.name, filters), NS3))
    assert "forwarder" in str(report.verdict) and "must sign" not in str(report.to_dict())
    assert not report.result.error or "forwarder" in extended_error(report.result.findings[0])[1]
