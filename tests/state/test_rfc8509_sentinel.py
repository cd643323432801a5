"""Which root keys does this resolver trust?"""

import dns.flags
import pytest

from strictres._demo.signer import Signer
from strictres._dnssec.keys import key_tag
from tests.support.stub import error_of, says, serving
from tests.support.world import *

TAG = f"{key_tag(Signer(bytes(1)).key):05}"
ANY_NAME = f"*.foo.test A {GOOD}\n*.foo.test AAAA 2001:db8::80\n*.foo.test TXT x\n"


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (f"is-ta-{TAG}", GOOD),
        (f"not-ta-{TAG}", "SERVFAIL"),
        (f"NOT-TA-{TAG}", "SERVFAIL"),
        ("is-ta-00042", "SERVFAIL"),
        ("is-ta-99999", "SERVFAIL"),
        ("not-ta-00042", GOOD),
        *((label, GOOD) for label in ("is-ta-42", "is-ta-000042", "is-ta-0004x", "is-ta-00042\\010", "is-ta-")),
    ],
)
async def test_2_2_the_table_cold_warm_and_on_the_fast_path(label, expected):
    async with serving(foo_world(ANY_NAME, signed=True)) as stub:
        for _ in range(3):
            reply = await stub.ask(f"root-key-sentinel-{label}.foo.test")
            assert (says(reply), bool(reply.answer)) == (expected, expected == GOOD)
        assert stub.repeats == 1


async def test_2_1_the_preconditions():
    name = "root-key-sentinel-is-ta-00042.foo.test"
    async with serving(foo_world(ANY_NAME + f"alias.foo.test CNAME {name}", signed=True)) as stub:
        assert error_of(await stub.ask(name, "AAAA")) == (0, "root key sentinel: key 42 is not a trust anchor")
        assert says(await stub.ask(name)) == "SERVFAIL"
        assert says(await stub.ask(name, flags=dns.flags.RD | dns.flags.CD)) == GOOD
        assert says(await stub.ask(name, "TXT")) == '"x"'
        assert says(await stub.ask(name, "ANY")) == GOOD
        assert [says(await stub.ask(other)) for other in ("alias.foo.test", f"x.{name}")] == [GOOD, GOOD]
    async with serving(foo_world(ANY_NAME)) as stub:
        assert says(await stub.ask(name)) == GOOD
