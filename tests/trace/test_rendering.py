import html.parser
import json
import shutil
import subprocess

import pytest

from strictres._demo.examples import EXAMPLES
from strictres._trace.graph import to_dot
from strictres._trace.page import to_html
from strictres._trace.tree import Tree
from tests.support import quirks
from tests.support.world import *

NASTY = '\\027[2J\\<b\\>\\"\\\\N&lt\\;\\010'


def drawn(result):
    rows = []
    tree = Tree(lambda branches, text, _: rows.append(branches + text))
    for event in result.events:
        tree.observe(event)
    tree.finish(result.report)
    return "\n".join(rows)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_piped_trace_is_plain_and_fits_80_columns(cli, name):
    rows = cli("trace", "--demo", name).out.splitlines()
    assert (rows[0], max(map(len, rows)) <= 80, "".join(rows).isprintable()) == (f"{name}. A", True, True)


async def test_the_tree_shows_referrals_retries_nested_look_ups_and_drops():
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=NS1)).quirk(quirks.omits_glue(), OTHER)
    world.zone("host.example", address("ns.host.example", NS1), NS1).zone("foo.test", WWW, NS1)
    await world.resolve("a.nic.test")
    result = await world.quirk(quirks.adds("additional", address("ns.host.example", ROGUE)), *PARENTS).resolve()
    assert drawn(result).split("\n\nerror: missing-glue (omitted)")[0] == (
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
    assert to_html(result.events, result.report).count("<details>") == sum(e.kind == "query" for e in result.events)


async def test_a_query_that_lost_a_race_is_one_quiet_line():
    result = await foo_world(two_at_once=True).quirk(quirks.silent, NS1).resolve()
    assert [line for line in drawn(result).splitlines() if NS1 in line and "in-domain" not in line] == [
        f"├─ also asked {NS1}; not needed after 12 ms"
    ]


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
    parser.feed(to_html(result.events, result.report))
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
    assert [referral.servers[0].name, NS1] in laid_out(to_dot(result.events, result.report))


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
