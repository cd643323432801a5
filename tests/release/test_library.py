"""What `import strictres` gives."""

import errno
import inspect
import logging
import operator

import dns.name
import dns.rrset
import pytest

import strictres
from strictres._findings.kinds import CATALOGUE
from tests.release.surface import *
from tests.support import quirks

BASES = {
    "Error": [Exception],
    "InputError": [strictres.Error, ValueError],
    "ResolutionError": [strictres.Error],
    "MissingGlueError": [strictres.ResolutionError],
    "DelegationCycleError": [strictres.ResolutionError],
    "ServerError": [strictres.ResolutionError],
    "BogusError": [strictres.ResolutionError],
    "LimitExceededError": [strictres.ResolutionError],
}


def demo_resolver(**settings):
    return strictres.Resolver(strictres.Settings(demo=True, **settings))


def test_exports():
    for name in (*BASES, "Event", "Finding", "Resolver", "Result", "Settings", "log_event", "resolve"):
        assert name in strictres.__all__
        assert callable(getattr(strictres, name))


@pytest.mark.parametrize(
    ("function", "released"),
    [
        (strictres.resolve, lambda name, rdtype=None, *, settings=None, observer=None: ...),
        (strictres.Resolver, lambda settings=None: ...),
        (strictres.Resolver.resolve, lambda self, name, rdtype=None, *, observer=None: ...),
        (strictres.ResolutionError.__init__, lambda self, finding, findings: ...),
        (strictres.Finding, lambda code, cause, severity, zone, server, message, rfc: ...),
        (strictres.Result, lambda *, name, type, status, rrset, answers, dnssec, findings: ...),
        (strictres.log_event, lambda event: ...),
    ],
    ids=lambda function: function.__qualname__,
)
def test_every_released_call_still_binds(function, released):
    now, then = (dict(inspect.signature(each).parameters) for each in (function, released))
    for position, (name, old) in enumerate(then.items()):
        assert old.default in (old.empty, now[name].default)
        assert now[name].kind in (old.kind, old.POSITIONAL_OR_KEYWORD)
        assert old.kind is old.KEYWORD_ONLY or list(now).index(name) == position
    inspect.signature(function).bind(**then)  # nothing new is required


@pytest.mark.parametrize("name", CALLS)
def test_later_calls_keep_their_parameters(name):
    released = CALLS[name].split()
    assert list(inspect.signature(operator.attrgetter(name)(strictres)).parameters)[: len(released)] == released


def test_resolve_blocks_and_returns_a_result():
    result = strictres.resolve("Alias.Signed.Example", settings=strictres.Settings(demo=True))
    assert isinstance(result, strictres.Result)
    assert (result.name, result.type, result.findings) == ("alias.signed.example.", "A", ())
    assert isinstance(result.rrset, dns.rrset.RRset)
    assert [str(rrset[0]) for rrset in result.answers] == ["www.signed.example.", "203.0.113.80"]


@pytest.mark.parametrize(
    ("question", "settings", "expected"),
    [
        (["www.signed.example"], {}, ("A", "NOERROR", "secure", "203.0.113.80")),
        (["www.signed.example"], {"dnssec": False}, ("A", "NOERROR", "off", "203.0.113.80")),
        (["www.bogus.example"], {"insecure_zone": "bogus.example"}, ("A", "NOERROR", "insecure", "203.0.113.80")),
        (["www.absent.test"], {"glue": "lenient"}, ("A", "NOERROR", "insecure", "203.0.113.80")),
        (["www.absent.test"], {"lenient_zone": "absent.test"}, ("A", "NOERROR", "insecure", "203.0.113.80")),
        (["nas.lan"], {"local_record": "nas.lan A 10.0.0.2"}, ("A", "NOERROR", "insecure", "10.0.0.2")),
        ([dns.name.from_text("www.bar.test"), 28], {}, ("AAAA", "NOERROR", "insecure", "2001:db8::80")),
        (["127.0.0.1"], {}, ("PTR", "NOERROR", "insecure", "localhost.")),
        (["www.signed.example", "mx"], {}, ("MX", "NOERROR", "secure", None)),
        (["gone.signed.example"], {}, ("A", "NXDOMAIN", "secure", None)),
    ],
)
async def test_results(question, settings, expected):
    result = await demo_resolver(**settings).resolve(*question)
    assert (result.type, result.status, result.dnssec, result.rrset and str(result.rrset[0])) == expected


@pytest.mark.parametrize("name", BASES)
def test_the_hierarchy_of_exceptions(name):
    assert set(BASES[name]) <= set(getattr(strictres, name).__mro__)


@pytest.mark.parametrize("question", [["a..b"], ["bar.test", "NOT-A-TYPE"], [None]])
async def test_a_bad_question_is_an_input_error(question):
    with pytest.raises(strictres.InputError):
        await demo_resolver().resolve(*question)


def out_of_sockets(ask, reply):
    raise OSError(errno.EMFILE, "Too many open files")


@pytest.mark.parametrize(
    ("name", "quirk", "code", "exception"),
    [
        ("www.absent.test", quirks.correct, "missing-glue", strictres.MissingGlueError),
        ("www.cycle.test", quirks.correct, "delegation-cycle", strictres.DelegationCycleError),
        ("www.bogus.example", quirks.correct, "dnssec-bogus", strictres.BogusError),
        ("www.signed.example", quirks.refuses, "lame-server", strictres.ServerError),
        ("www.signed.example", quirks.silent, "unreachable-server", strictres.ServerError),
        ("www.signed.example", quirks.truncates, "tcp-failure", strictres.ServerError),
        ("www.signed.example", out_of_sockets, "local-error", strictres.ResolutionError),
        ("a.loop.lan", quirks.correct, "limit-exceeded", strictres.LimitExceededError),
    ],
)
async def test_which_finding_raises_which_exception(misbehave, name, quirk, code, exception):
    misbehave(quirk)
    with pytest.raises(exception) as raised:
        await demo_resolver(local_record=["a.loop.lan CNAME b.loop.lan", "b.loop.lan CNAME a.loop.lan"]).resolve(name)
    found = raised.value.finding
    assert (found.code, isinstance(found, strictres.Finding), found in raised.value.findings) == (code, True, True)
    assert_shape(found, FINDING)
    assert_shape(found.to_dict(), FINDING)


@pytest.mark.parametrize("code", FINDINGS)
def test_codes_causes_and_severities(code):
    for severity, causes in FINDINGS[code].items():
        assert {CATALOGUE[code, cause].severity for cause in causes.split()} == {severity}


async def test_every_kind_of_event(misbehave):
    misbehave(quirks.adds("additional", "www.bar.test A 203.0.113.66"))
    resolver, events = demo_resolver(stub="lan=192.0.2.250"), []
    for name in ("localhost", "www.signed.example"):
        await resolver.resolve(name, observer=events.append)
    for name in ("www.cycle.test", "unreachable.lan"):
        with pytest.raises(strictres.ResolutionError):
            await resolver.resolve(name, observer=events.append)
    assert {event.kind for event in events} >= EVENTS.keys()
    for event in events:
        shape = EVENT | EVENTS.get(event.kind, {})
        assert isinstance(event, strictres.Event)
        assert_shape(event.to_dict(), shape, event.kind)
        assert_shape(event, shape | ({"wire": bytes} if event.kind == "reply" else {}), event.kind)


async def test_log_event(caplog):
    caplog.set_level(logging.DEBUG, "strictres.trace")
    await demo_resolver().resolve("localhost", observer=strictres.log_event)
    record = caplog.records[0]
    assert (record.name, record.levelname, isinstance(record.event, strictres.Event)) == (
        "strictres.trace",
        "DEBUG",
        True,
    )
