import html.parser
import json
import random
import re
import shutil
import subprocess

import pytest

from strictres._demo.examples import EXAMPLES
from strictres._protocol.codes import DNSKEY
from strictres._render.graph import trace_graph
from strictres._render.page import trace_page
from strictres._render.trace_text import Tree
from tests.support import quirks
from tests.support.world import *

NASTY = '\\027[2J\\<b\\>\\"\\\\N&lt\\;\\010'


def drawn(result, verbose=False):
    rows = []
    tree = Tree(lambda branches, text, _: rows.append(branches + text), verbose=verbose)
    for event in result.events:
        tree.observe(event)
    tree.finish(result.report)
    return "\n".join(rows)


@pytest.mark.parametrize("flags", [[], ["-v"]])
@pytest.mark.parametrize("name", EXAMPLES)
def test_a_piped_trace_is_plain_and_fits_80_columns(cli, name, flags):
    rows = cli("trace", "--demo", *flags, name).out.splitlines()
    assert (rows[0], max(map(len, rows)) <= 80, "".join(rows).isprintable()) == (f"{name}. A", True, True)


async def test_the_tree_shows_referrals_retries_nested_look_ups_and_drops():
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=NS1)).quirk(quirks.omits_glue(), OTHER)
    world.zone("host.example", address("ns.host.example", NS1), NS1).zone("foo.test", WWW, NS1)
    await world.resolve("a.nic.test")
    result = await world.quirk(quirks.adds("additional", address("ns.host.example", ROGUE)), *PARENTS).resolve()
    assert drawn(result).split("\n\nerror: missing-glue")[0] == (
        """\
www.foo.test. A
├─ cached: the delegation of test., 3599 s left
├─ ask a.nic.test. (198.51.100.11) for foo.test. A
│  UDP, 82 bytes, 12 ms: referral
│  foo.test. is served by
│    ns.host.example.  unrelated  no glue
│  dropped ns.host.example. A: outside this server's zone
├─ look up ns.host.example. A, a server of foo.test.
│  ├─ ask a.root. (198.51.100.1) for example. A
│  │  UDP, 72 bytes, 12 ms: referral
│  │  example. is served by
│  │    a.nic.example.  in-domain  198.51.100.21
│  ├─ ask a.nic.example. (198.51.100.21) for host.example. A
│  │  UDP, 58 bytes, 12 ms: referral
│  │  host.example. is served by
│  │    ns.host.example.  in-domain  NO GLUE
│  │  rejected: in-domain glue is missing, and TC=0 (RFC 9471 section 3.1)
│  ├─ ask a.nic.example. (198.51.100.21) for host.example. A
│  │  over TCP again, since glue was missing
│  │  TCP, 74 bytes, 24 ms: referral
│  │  host.example. is served by
│  │    ns.host.example.  in-domain  192.0.2.1
│  ├─ ask ns.host.example. (192.0.2.1) for ns.host.example. A
│  │  UDP, 60 bytes, 12 ms: answer
│  │    ns.host.example. 3600 IN A 192.0.2.1
├─ ask ns.host.example. (192.0.2.1) for www.foo.test. A
│  UDP, 57 bytes, 12 ms: answer
│    www.foo.test. 3600 IN A 203.0.113.80
└─ NOERROR; 6 queries, 84 ms

www.foo.test. 3600 IN A 203.0.113.80"""
    )


@pytest.mark.parametrize(
    ("quirk", "words"),
    [
        (quirks.silent, ["no reply in 3.2 s", "without EDNS"]),
        (quirks.port_closed, ["connection refused"]),
        (quirks.refuses, ["REFUSED, rejected"]),
        (quirks.refers_upward, ["not authoritative"]),
        (quirks.truncates, ["truncated (TC=1)", "over TCP again, since the reply was truncated"]),
        (quirks.first_sends(quirks.mangles(lambda wire: b"junk")), ["ignored a message that is not a reply"]),
        (quirks.mangles(lambda wire: wire[:-14]), ["cannot be read"]),
    ],
)
async def test_each_fault_is_put_into_words(quirk, words):
    result = await foo_world().quirk(quirk, *CHILDREN).resolve()
    assert [phrase for phrase in words if phrase not in drawn(result)] == []
    assert trace_page(result.events, result.report).count("<details>") == sum(e.kind == "query" for e in result.events)


async def test_a_query_that_lost_a_race_is_one_quiet_line():
    result = await foo_world(two_at_once=True).quirk(quirks.silent, NS1).resolve()
    assert [line for line in drawn(result).splitlines() if NS1 in line and "in-domain" not in line] == [
        f"├─ also asked {NS1}; not needed after 12 ms"
    ]


HOSTS = [f"192.0.2.{n}" for n in (101, 102, 103, 104)]
REGISTRY = {f"{letter}.nic": f"198.51.100.{100 + n}" for n, letter in enumerate("abcdefghijklm")}


def hosted_world(second_host="host.example", **options):
    """A signed zone under a registry with 13 servers. Its own have no glue, and its `www` is an alias."""
    shop = f"shop.big NS ns1.host.example\nshop.big NS ns2.{second_host}\n"
    host, cdn = delegation("host.example", a=HOSTS[0], b=HOSTS[1]), delegation("cdn.test", ns=HOSTS[3])
    world = World(cdn, host + ds_of("host.example"), signed=True, two_at_once=True, **options)
    world.change(".", delegation("big", **REGISTRY) + ds_of("big"))
    world.zone("big", delegation("big", **REGISTRY) + shop + ds_of("shop.big"), *REGISTRY.values(), signed=True)
    servers = address("ns1.host.example", NS1) + address("ns2.host.example", NS3)
    world.zone("host.example", host + servers, *HOSTS[:2], signed=True)
    world.zone("cdn.test", cdn + address("edge.cdn.test", GOOD) + address("ns2.cdn.test", NS3), HOSTS[3])
    return world.zone("shop.big", shop + "www.shop.big CNAME edge.cdn.test", NS1, NS3, signed=True)


def blocks(text):
    """The rows under each look-up of a server, by the server's name."""
    return dict(re.findall(r"^├─ look up (\S+) .*\n((?:│  .*\n)*)", text, re.M))


@pytest.mark.parametrize("seed", range(8))
async def test_look_ups_at_the_same_time_do_not_mix_and_the_first_has_what_they_share(seed):
    result = await hosted_world(seed=seed).resolve("www.shop.big")
    (first, above), (second, below) = blocks(drawn(result)).items()
    assert re.findall(r"ask .* for (\S+)", above) == ["example.", "host.example.", first]
    assert re.findall(r"ask .* for (\S+)", below) == [second]


async def test_the_routine_is_folded_and_verbose_shows_it_all():
    world = hosted_world().quirk(quirks.adds("authority", "cdn.test NS ns.cdn.test"), HOSTS[3])
    result = await world.resolve("www.shop.big")
    short, full = drawn(result), drawn(result, verbose=True)
    assert "big. is served by 13 servers, all in-domain with glue" in short
    for routine in ("for shop.big. DNSKEY", "IN DNSKEY 257", "IN RRSIG", "198.51.100.112\n", "dropped cdn.test. NS"):
        assert (routine in short, routine in full) == (False, True), routine
    assert "cdn.test. 3600 IN NS ns.cdn.test." in full
    assert "fetch the keys of shop.big." in trace_page(result.events, result.report)


async def test_a_long_list_that_lacks_glue_is_shown_whole():
    servers = {f"ns{n}": NS1 for n in range(12)} | {"bare": None}
    text = drawn(await World(delegation("foo.test", **servers)).resolve())
    assert ("NO GLUE" in text, "ns11.foo.test." in text, "13 servers" in text) == (True, True, False)


@pytest.mark.parametrize(("fault", "words"), [(quirks.refuses, "REFUSED"), (quirks.silent, "no reply in")])
async def test_a_key_fetch_that_goes_wrong_is_shown_after_the_answer_that_needed_it(fault, words):
    def spoils_keys(ask, reply):
        return fault(ask, reply) if ask.type == DNSKEY else [reply]

    text = drawn(await foo_world(signed=True).quirk(spoils_keys, *CHILDREN).resolve())
    assert text.index(GOOD) < text.index("fetch the keys of foo.test.") < text.index(words)
    assert "fetch the keys of test." not in text


async def test_keys_that_were_asked_for_are_not_folded():
    assert "for foo.test. DNSKEY" in drawn(await foo_world(signed=True).resolve("foo.test", "DNSKEY"))


async def test_a_second_reply_is_one_line_unless_it_differs():
    def world(second):
        both = World(FOO, two_at_once=True).zone("foo.test", FOO + WWW, NS1)
        return both.zone("foo.test", FOO + address("www.foo.test", second), NS2)

    same, different = (world(second) for second in (GOOD, WRONG))
    for each, in_full in ((same, 1), (different, 2)):
        result = await each.resolve()
        replies = sum(event.kind == "reply" and event.verdict == "answer" for event in result.events)
        assert drawn(result).count("for www.foo.test. A") == min(in_full, replies)


async def test_a_look_up_that_was_not_needed_is_one_line():
    texts = []
    for seed in range(16):
        world = hosted_world("cdn.test", seed=seed).distance(0.09, HOSTS[3])
        texts.append(drawn(await world.resolve("shop.big", "NS")))
    assert any("also looked up ns2.cdn.test. A; not needed" in text for text in texts)


async def test_the_tree_is_drawn_as_it_happens():
    result, rows = await hosted_world().quirk(quirks.silent, *HOSTS[:2]).resolve("www.shop.big"), []
    tree = Tree(lambda branches, text, _: rows.append(text))
    for event in result.events:
        if event.time < 1:
            tree.observe(event)
    assert "host.example. is served by" in rows


@pytest.mark.parametrize("seed", range(40))
async def test_whatever_goes_wrong_every_query_and_every_fault_is_drawn(seed):
    rng = random.Random(seed)
    world = hosted_world(rng.choice(["host.example", "cdn.test", "shop.big", "gone.test"]), seed=seed)
    for host in [*HOSTS[:2], HOSTS[3], NS1, NS3, OTHER, *PARENTS]:
        world.distance(rng.choice([0.012, 0.012, 0.05, 0.3]), host)
        if rng.random() < 0.25:
            world.quirk(rng.choice([quirks.silent, quirks.refuses, quirks.truncates, quirks.omits_glue()]), host)
    result = await world.resolve("www.shop.big")
    short, full = drawn(result), drawn(result, verbose=True)
    assert (" folded" in full, max(map(len, (short + "\n" + full).splitlines())) <= 80) == (False, True)
    for fault in ("REFUSED, rejected", "no reply in", "truncated (TC=1)", "NO GLUE", "failed after"):
        assert short.count(fault) == full.count(fault)


async def hostile_trace():
    world = World(
        f"foo.test NS {NASTY}.foo.test\n{NASTY}.foo.test A {NS1}\nfoo.test NS x{NASTY}.foo.test", glue="lenient"
    )
    return await world.zone("foo.test", 'www.foo.test TXT "\\027[2J<script>\\194\\155</pre>"', NS1).resolve(
        "www.foo.test", "TXT"
    )


async def test_text_from_the_network_stays_text_in_the_tree_and_the_page():
    result = await hostile_trace()
    assert drawn(result).replace("\n", "").isprintable()
    tags, texts, parser = set(), [], html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attributes: tags.update([tag, *dict(attributes)]),
        texts.append,
    )
    parser.feed(trace_page(result.events, result.report))
    assert not tags & {"script", "src", "href", "link", "img"}
    assert result.says in "".join(texts)


def laid_out(dot):
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    graph = json.loads(subprocess.run(["dot", "-Tjson"], input=dot, capture_output=True, text=True, check=True).stdout)
    return [
        [op["text"] for op in item.get("_ldraw_", []) if op["op"] == "T"] for item in graph["objects"] + graph["edges"]
    ]


async def test_text_from_the_network_stays_text_in_the_graph():
    result = await hostile_trace()
    (referral,) = [event for event in result.events if event.kind == "referral" and event.zone == "foo.test."][-1:]
    assert [referral.servers[0].name, NS1] in laid_out(trace_graph(result.events, result.report))


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("www.cycle.test", ["unrelated, no glue", "cycle"]),
        ("www.absent.test", ["in-domain, glue missing"]),
        ("www.sibling.test", ["sibling, glue"]),
    ],
)
def test_the_graph_marks_glue_kinds_and_cycles(cli, name, label):
    assert label in laid_out(cli("trace", "--demo", "--format", "dot", name).out)


def test_json_adds_the_events(cli):
    result = cli("trace", "--demo", "--json", "--no-dnssec", "--no-two-at-once", "www.bar.test").json
    assert [event["kind"] for event in result["events"]] == [
        "lookup",
        *["query", "reply", "referral"] * 2,
        "query",
        "reply",
    ]


@pytest.mark.parametrize(("is_lost", "words"), [(False, "it is up, since 198.51.100."), (True, "no reply from")])
async def test_a_check_of_the_link_takes_one_line(is_lost, words):
    world = foo_world()
    await world.resolve("foo.test", "SOA")
    world.quirk(quirks.silent, *(world.network.hosts if is_lost else CHILDREN))
    text = drawn(await world.resolve())
    assert (f"check this host's network: {words}" in text, "network is up" in text) == (True, False)
