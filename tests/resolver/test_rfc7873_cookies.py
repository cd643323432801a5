"""DNS cookies (RFC 7873 and RFC 9018), with dnspython on the servers' side."""

import dns.edns
import dns.message
import dns.rcode
import dns.rrset
import pytest
import trio

from tests.support.world import *

SERVER_COOKIE = b"s" * 16
FORGED = dns.message.from_text(f"id 0\nflags QR AA\n;ANSWER\nwww.foo.test. 60 IN A {WRONG}").answer


def cookie_world(behave):
    """`behave` gets the cookie that was sent, the correct reply and whether it is TCP, and returns what to send."""
    world = foo_world(address("*.foo.test", GOOD), delegation("foo.test", ns1=NS1))
    world.cookies, respond = [], world.respond

    def with_cookies(host, query, tcp):
        arrivals = respond(host, query, tcp)
        sent = next((option.to_wire() for option in dns.message.from_wire(query).options if option.otype == 10), b"")
        world.cookies.append((host, sent))
        if host != NS1:
            return arrivals
        (after, wire), *_ = arrivals
        return [(after, reply.to_wire()) for reply in world.behave(sent, lambda: dns.message.from_wire(wire), tcp)]

    world.respond, world.behave = with_cookies, behave
    return world


def with_cookie(reply, cookie, rcode=0):
    if reply.edns >= 0:
        reply.use_edns(0, options=[dns.edns.GenericOption(10, cookie)] if cookie else [])
    reply.set_rcode(rcode)
    return reply


def gives_cookies(sent, reply, tcp):
    return [with_cookie(reply(), sent and sent[:8] + SERVER_COOKIE)]


def forged(reply):
    reply.answer = FORGED
    return reply


def sent_to(world, host=NS1):
    return [cookie for address, cookie in world.cookies if address == host]


async def test_5_1_the_servers_cookie_is_sent_back_and_no_two_servers_see_the_same():
    world = cookie_world(gives_cookies)
    await world.resolve(), await world.resolve("a.foo.test")
    first, second = sent_to(world)
    assert (len(first), second) == (8, first + SERVER_COOKIE)
    assert len({cookie[:8] for _, cookie in world.cookies}) == 3


@pytest.mark.parametrize(("behave", "pause"), [(lambda sent, reply, tcp: [reply()], 301), (gives_cookies, 61)])
async def test_rfc9018_3_a_cookie_cannot_be_used_to_follow_this_host(behave, pause):
    world = cookie_world(behave)
    await world.resolve()
    await trio.sleep(pause)
    await world.resolve("a.foo.test")
    first, second = sent_to(world)
    assert (len(second), second != first) == (8, True)


@pytest.mark.parametrize("wrong", [lambda sent: bytes(8) + SERVER_COOKIE, lambda sent: sent[:8] + b"short"])
async def test_5_3_a_reply_with_a_wrong_cookie_is_discarded(wrong):
    world = cookie_world(lambda sent, reply, tcp: [with_cookie(forged(reply()), wrong(sent)), reply()])
    assert (await world.says(), len(sent_to(world))) == (GOOD, 1)


async def test_5_3_so_is_one_without_the_cookie_that_was_expected():
    world = cookie_world(gives_cookies)
    await world.resolve("a.foo.test")
    world.behave = lambda sent, reply, tcp: gives_cookies(sent, reply, tcp) if tcp else [forged(reply())]
    assert await world.says() == GOOD


@pytest.mark.parametrize("has_tcp", [False, True])
async def test_a_server_that_stops_giving_cookies_still_resolves(has_tcp):
    world = cookie_world(gives_cookies)
    await world.resolve("a.foo.test")
    world.behave = lambda sent, reply, tcp: [reply()] if has_tcp or not tcp else []
    result = await world.resolve()
    assert (result.says, result.seconds < 2) == (GOOD, True)


@pytest.mark.parametrize(("takes_its_own", "expected"), [(True, [False, False]), (False, [False, False, True])])
async def test_5_3_badcookie_is_answered_with_the_new_cookie_and_then_over_tcp(takes_its_own, expected):
    def behave(sent, reply, tcp):
        is_content = tcp or (takes_its_own and sent.endswith(SERVER_COOKIE))
        return [with_cookie(reply(), sent[:8] + SERVER_COOKIE, 0 if is_content else dns.rcode.BADCOOKIE)]

    world = cookie_world(behave)
    result = await world.resolve()
    assert (result.says, result.findings, [ask.tcp for ask in world.asked_at(NS1)]) == (GOOD, set(), expected)


@pytest.mark.parametrize(
    "fault",
    [
        lambda reply: [],
        lambda reply: [with_cookie(reply, b"", dns.rcode.FORMERR)],
        lambda reply: [with_cookie(reply, b"", dns.rcode.REFUSED)],
        lambda reply: [with_cookie(reply, b"", dns.rcode.BADVERS)],
        lambda reply: [with_cookie(reply, bytes(24))],
    ],
    ids=["silent", "formerr", "refused", "badvers", "garbled"],
)
async def test_a_server_that_fails_on_cookies_keeps_edns_and_gets_none_from_then_on(fault):
    world = cookie_world(lambda sent, reply, tcp: fault(reply()) if sent else [reply()])
    assert [await world.says(), await world.says("a.foo.test")] == [GOOD, GOOD]
    assert [bool(cookie) for cookie in sent_to(world)] == [True, False, False]
    assert all(ask.edns_size for ask in world.asked)


async def test_rfc9018_3_a_server_without_cookies_gets_none_for_five_minutes():
    world = cookie_world(lambda sent, reply, tcp: [reply()])
    for number, pause in enumerate((0, 1, 298, 2)):
        await trio.sleep(pause)
        await world.resolve(f"h{number}.foo.test")
    assert [bool(cookie) for cookie in sent_to(world)] == [True, False, False, True]


@pytest.mark.parametrize("pause", [0, 301, 1000])
@pytest.mark.parametrize("echoes", [False, True])
async def test_a_denial_that_is_only_for_the_cookie_is_not_believed_after_the_first_visit(echoes, pause):
    def behave(sent, reply, tcp):
        if not sent or "first" in str(reply().question):
            return [reply()]
        denial = with_cookie(reply(), sent[:8] + SERVER_COOKIE if echoes else b"", dns.rcode.NXDOMAIN)
        denial.answer = []
        return [denial]

    world = cookie_world(behave)
    await world.resolve("first.foo.test")
    await trio.sleep(pause)
    assert [await world.says(), await world.says("a.foo.test")] == [GOOD, GOOD]


async def test_a_denial_stands_if_the_query_without_a_cookie_is_lost():
    def behave(sent, reply, tcp):
        denial = with_cookie(reply(), b"", dns.rcode.NXDOMAIN)
        denial.answer = []
        return [denial] * bool(sent and not tcp)

    world = cookie_world(lambda sent, reply, tcp: [reply()])
    await world.resolve("first.foo.test")
    await trio.sleep(301)
    world.behave = behave
    assert await world.says() == "NXDOMAIN"


async def test_a_reply_without_the_cookie_changes_nothing_for_other_questions():
    def behave(sent, reply, tcp):
        if tcp:
            return gives_cookies(sent, reply, tcp)
        planted = reply()
        planted.answer = [dns.rrset.from_text(planted.question[0].name, 60, "IN", "A", WRONG)]
        planted.authority = [dns.rrset.from_text("foo.test.", 60, "IN", "NS", "evil.foo.test.")]
        planted.additional = [dns.rrset.from_text("evil.foo.test.", 60, "IN", "A", ROGUE)]
        return [planted]

    world, results = cookie_world(gives_cookies).zone("foo.test", address("*.foo.test", WRONG), ROGUE), []
    await world.resolve("first.foo.test")
    world.behave = behave

    async def resolve(name):
        results.append(await world.says(name))

    async with trio.open_nursery() as nursery:
        for number in range(3):
            nursery.start_soon(resolve, f"h{number}.foo.test")
    world.behave = lambda sent, reply, tcp: [with_cookie(reply(), b"", dns.rcode.REFUSED)]
    assert (results, await world.says(), world.asked_at(ROGUE)) == ([GOOD] * 3, "lame-server", [])


async def test_a_probe_has_the_cookie_too():
    """Its reply may bring an alias or a referral, so it must be as hard to forge as any other."""

    def behave(sent, reply, tcp):
        if reply().question[0].rdtype != 1:
            return [with_cookie(reply(), sent and sent[:8] + SERVER_COOKIE, dns.rcode.REFUSED)]
        alias = reply()
        alias.answer = [dns.rrset.from_text("www.foo.test.", 60, "IN", "CNAME", "a.nic.test.")]
        return [alias]

    world = cookie_world(gives_cookies)
    await world.resolve("first.foo.test")
    world.behave = behave
    assert await world.says("www.foo.test", "AAAA") == "lame-server"
