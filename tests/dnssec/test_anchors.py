"""Trust anchors below the root, and anchors that cannot be used."""

import pytest

import strictres
from strictres._demo.signer import Signer
from strictres._demo.zone import Draft, Zone
from strictres._input.questions import parse_name
from strictres._protocol.codes import AA, DS, NXDOMAIN
from tests.support.quirks import rrsets
from tests.support.world import *

UNKNOWN = "foo.test DS 1 200 2 " + "00" * 32 + "\n"


def anchored_world(tmp_path, anchors, **options):
    (tmp_path / "anchors").write_text(anchors)
    world = World(FOO + ds_of("foo.test"), trust_anchor=tmp_path / "anchors", **{"dnssec": True} | options)
    return world.zone("foo.test", WWW, *CHILDREN, signed=True)


def denial_by(signer, ask):
    """What `test.` would say if it had no foo.test, with signatures by some zone's key."""
    return Zone(parse_name("test"), [], signer).reply(ask.name, ask.type, EPOCH)


def forged_signer():
    signer = Signer(parse_name("test"))
    signer._private = Signer(parse_name("example"))._private
    return signer


@pytest.mark.parametrize("minimise", [False, True])
@pytest.mark.parametrize("root_anchor", [False, True])
@pytest.mark.parametrize("signer", [forged_signer(), Signer(parse_name("test"))], ids=["forged", "true"])
async def test_a_parent_cannot_answer_for_an_anchored_child(tmp_path, minimise, root_anchor, signer):
    def hides_the_child(ask, reply):
        if ask.name == parse_name("www.foo.test"):
            return [
                denial_by(signer, ask) if ask.type == DS else Draft(AA, answer=rrsets(address("www.foo.test", WRONG)))
            ]
        return [Draft(AA, authority=rrsets("test SOA a. b. 1 1 1 1 1"))] if b"foo" in ask.name else [reply]

    anchors = ds_of("foo.test") + ds_of(".") * root_anchor
    world = anchored_world(tmp_path, anchors, signed=True, qname_minimisation=minimise)
    assert await world.quirk(hides_the_child, *PARENTS).says() == "dnssec-bogus"


@pytest.mark.parametrize(
    ("root_anchor", "expected"), [(True, ("NXDOMAIN", "secure")), (False, ("dnssec-bogus", "bogus"))]
)
async def test_only_a_secure_denial_from_above_counts(tmp_path, root_anchor, expected):
    world = anchored_world(tmp_path, ds_of("foo.test") + ds_of(".") * root_anchor, signed=True)
    result = await world.remove("test", "foo.test").resolve()
    assert (result.says, result.report.dnssec) == expected


async def test_a_parents_proof_of_an_unsigned_cut_does_not_count_either(tmp_path):
    """Its key signs an NSEC that makes the name a cut, and another that makes it an empty non-terminal."""
    proofs = rrsets("www.foo.test NSEC z.test NS\na.test NSEC x.www.foo.test A")

    def hides_the_child(ask, reply):
        if ask.type == DS and b"www" in ask.name:
            return [Draft(AA, NXDOMAIN, authority=[Signer(parse_name("test")).sign(nsec, EPOCH) for nsec in proofs])]
        return [Draft(AA, answer=rrsets(address("www.foo.test", WRONG)))] if b"foo" in ask.name else [reply]

    world = anchored_world(tmp_path, ds_of("foo.test") + ds_of("."), signed=True, qname_minimisation=False)
    assert await world.quirk(hides_the_child, *PARENTS).says() == "dnssec-bogus"


async def test_an_anchor_with_an_unknown_algorithm_leaves_the_chain_from_the_root_alone(tmp_path):
    world = anchored_world(tmp_path, ds_of(".") + UNKNOWN, signed=True)
    assert (await world.resolve()).report.dnssec == "secure"


def test_the_library_warns_of_it(tmp_path):
    (tmp_path / "anchors").write_text(UNKNOWN)
    with pytest.warns(UserWarning, match="anchors of foo.test. are ignored"):
        strictres.Resolver(strictres.Settings(demo=True, trust_anchor=tmp_path / "anchors"))


async def test_a_parents_word_on_an_anchored_child_lasts_a_minute_under_cd(tmp_path):
    world = anchored_world(tmp_path, ds_of("foo.test"), qname_minimisation=False)
    world.quirk(lambda ask, reply: [Draft(AA, answer=rrsets(address("www.foo.test", WRONG)))], *PARENTS)
    assert (await world.resolve(validate=False)).report.answers[0].ttl == 60
