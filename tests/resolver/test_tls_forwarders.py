"""RFC 7858, towards a forwarder on loopback."""

import contextlib
import os
import socket
import ssl
import subprocess
import sys
import threading
import time

import dns.message
import dns.rcode
import dns.rrset
import pytest
import trio

from strictres import InputError, Resolver, ServerError, Settings
from strictres._assemble import build_engine, load_policy, transport_for
from strictres._transport import tls, tls_trust
from strictres._transport.sockets import SocketTransport
from tests.support.certificates import issue
from tests.support.lab import PATIENCE, wait_for


def reply_to(wire, rcode=0):
    """n7.lan has the address 10.0.0.7."""
    reply = dns.message.make_response(query := dns.message.from_wire(wire))
    name = query.question[0].name
    reply.set_rcode(rcode)
    if not rcode:
        reply.answer.append(dns.rrset.from_text(name, 60, "IN", "A", f"10.0.0.{int(name[0][1:])}"))
    return len(wire := reply.to_wire()).to_bytes(2) + wire


def answers(queries, send):
    for query in queries:
        send(reply_to(query))


class Forwarder:
    """`behave` serves one connection."""

    def __init__(self, folder, stack, behave=answers, hostname="dns.test", **certificate):
        self.issued, self.behave = issue(folder, **certificate), behave
        self.connections, self.queries, self.resumed = 0, [], []
        self.context, self.hangs_up = self.issued.server_context(), lambda: False
        self.listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        if sys.platform == "linux":  # there, closing it does not end an `accept`; elsewhere this is an error
            stack.callback(self.listener.shutdown, socket.SHUT_RDWR)
        self.port = self.listener.getsockname()[1]
        self.route = f"lan=tls://127.0.0.1:{self.port}#{hostname}"
        self.flags = ["--forward", self.route, "--tls-ca", self.issued.cert, "--no-dnssec"]
        threading.Thread(target=self._accept, daemon=True).start()

    def settings(self, **changes):
        return Settings(**{"forward": [self.route], "tls_ca": self.issued.cert, "dnssec": False} | changes)

    def _accept(self):
        with contextlib.suppress(OSError):
            while sock := self.listener.accept()[0]:
                self.connections += 1
                threading.Thread(target=self._serve, args=[self.context, sock], daemon=True).start()

    def _serve(self, context, sock):
        if self.hangs_up():
            sock.close()
            return
        with contextlib.suppress(OSError), context.wrap_socket(sock, server_side=True) as stream:
            self.resumed.append(stream.session_reused)
            self.behave(self._read(stream), stream.sendall)
            stream.shutdown(socket.SHUT_WR)  # closing with queries unread is a reset, which could overtake a reply
            while stream.recv(4096):
                pass

    def _read(self, stream):
        while head := stream.recv(2):
            self.queries.append(query := stream.recv(int.from_bytes(head)))
            yield query


def one_each(queries, send):
    send(reply_to(next(queries)))


def hedge_after(monkeypatch, seconds):
    monkeypatch.setattr(tls, "_SOONEST_HEDGE", seconds)
    monkeypatch.setattr(tls, "_LATEST_HEDGE", seconds)


@pytest.fixture
def forwarder(tmp_path, monkeypatch):
    """Nothing is hedged unless a test asks for it, so a busy machine does not change the count of connections."""
    hedge_after(monkeypatch, PATIENCE)
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: Forwarder(tmp_path, stack, *arguments, **options)


async def check(resolver, number):
    assert str((await resolver.resolve(f"n{number}.lan")).rrset[0]) == f"10.0.0.{number}"


async def check_together(resolver, count):
    async with trio.open_nursery() as nursery:
        for number in range(count):
            nursery.start_soon(check, resolver, number)


def failure_of(settings):
    with pytest.raises(ServerError) as caught:
        trio.run(Resolver(settings).resolve, "n1.lan")
    return caught.value.findings[0]


def test_3_3_replies_in_any_order_find_queries_that_drew_the_same_id(forwarder, monkeypatch):
    def backwards(queries, send):
        frames = b"".join(reversed([reply_to(next(queries)) for _ in range(100)]))
        for at in range(0, len(frames), 77):
            send(frames[at : at + 77])
        answers(queries, send)

    resolver = Resolver((server := forwarder(backwards)).settings())
    monkeypatch.setattr(os, "urandom", bytes)
    trio.run(check_together, resolver, 100)
    assert (server.connections, len({query[:2] for query in server.queries})) == (1, 100)
    assert set(map(len, server.queries)) == {128}


def test_3_3_junk_and_replies_to_other_questions_are_ignored(forwarder):
    def confused(queries, send):
        query = next(queries)
        send(b"\0\0" + b"\0\1x" + b"\0\2" + query[:2] + reply_to(query.replace(b"n1", b"n2")) + reply_to(query))

    trio.run(check, Resolver(forwarder(confused).settings()), 1)


def test_3_4_queries_go_again_when_the_server_closes(forwarder):
    trio.run(check_together, Resolver((server := forwarder(one_each)).settings()), 5)
    assert server.connections == 5


def test_3_4_an_idle_connection_that_was_closed_is_replaced(forwarder):
    async def main(resolver):
        for number in range(3):
            await check(resolver, number)
            await trio.sleep(0.05 * number)

    trio.run(main, Resolver(forwarder(one_each).settings()))


def test_a_server_that_only_ever_closes_is_tried_twice(forwarder):
    server = forwarder(lambda queries, send: next(queries))
    assert (failure_of(server.settings()).cause, server.connections) == ("dead", 2)


LATER_REPLIES = {
    "silence": lambda first, query: b"",
    "half": lambda first, query: reply_to(query)[:20],
    "duplicate": lambda first, query: reply_to(first),
    "stale": lambda first, query: reply_to(query[:2] + first[2:]),
    "refused": lambda first, query: reply_to(query, dns.rcode.REFUSED),
    "formerr": lambda first, query: reply_to(query, dns.rcode.FORMERR),
    "servfail": lambda first, query: reply_to(query, dns.rcode.SERVFAIL),
}


@pytest.mark.parametrize("fault", LATER_REPLIES)
@pytest.mark.parametrize("together", [False, True])
def test_a_forwarder_that_answers_only_the_first_query_of_a_connection(forwarder, monkeypatch, fault, together):
    def first_only(queries, send):
        for first in queries:
            send(reply_to(first))
            for query in queries:
                later.append(query)
                send(LATER_REPLIES[fault](first, query))

    async def main(resolver):
        if together:
            await check_together(resolver, 10)
        for number in range(10, 15):
            await check(resolver, number)

    hedge_after(monkeypatch, 0.05)
    later = []
    trio.run(main, Resolver(forwarder(first_only).settings()))
    assert len(later) <= (9 if together else 1)  # it is remembered


def test_such_a_forwarder_is_soon_given_another_chance(forwarder, monkeypatch):
    def mended(queries, send):
        answers((query for at, query in enumerate(queries) if (at, b"\2n1" in query) != (1, True)), send)

    async def main(resolver):
        for number in range(6):
            hedge_after(monkeypatch, 0.05 if number < 2 else PATIENCE)
            await check(resolver, number)

    monkeypatch.setattr(tls, "_UNSHARED_SECONDS", 0)
    trio.run(main, Resolver((server := forwarder(mended)).settings()))
    assert server.connections == 3


def test_a_connection_that_falls_silent_loses_no_query(forwarder, monkeypatch):
    def tires(queries, send):
        for number, query in enumerate(queries):
            if number < 3:
                send(reply_to(query))

    hedge_after(monkeypatch, 0.05)
    trio.run(check_together, Resolver(forwarder(tires).settings()), 8)


def test_an_error_that_a_new_connection_repeats_is_the_reply(forwarder):
    def refuses_n1(queries, send):
        for query in queries:
            send(reply_to(query, dns.rcode.REFUSED if b"\2n1" in query else 0))

    async def main(resolver):
        await check(resolver, 0)
        with pytest.raises(ServerError, match="REFUSED"):
            await resolver.resolve("n1.lan")
        connections = server.connections
        await check(resolver, 2)
        await check(resolver, 3)
        assert server.connections == connections

    trio.run(main, Resolver((server := forwarder(refuses_n1)).settings()))


def ask_in_new_runs(settings, count=1):
    for number in range(count):
        trio.run(check, Resolver(settings), number)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize("behave", [answers, one_each])
def test_3_4_sessions_are_resumed(forwarder, version, behave):
    (server := forwarder(behave)).context.maximum_version = version
    ask_in_new_runs(server.settings(), 4)
    assert server.resumed == [False, True, True, True]


def test_a_session_is_only_for_the_same_address_name_and_trust(forwarder, tmp_path):
    twin, server = forwarder(), forwarder()
    twin.context = server.context  # so it could read the tickets
    ask_in_new_runs(server.settings())
    ask_in_new_runs(twin.settings())
    assert failure_of(server.settings(forward=[server.route.replace("dns.test", "other.test")])).cause == "tls"
    assert failure_of(server.settings(tls_ca=issue(tmp_path, "other.test").cert)).cause == "tls"
    ask_in_new_runs(server.settings())
    assert (twin.resumed, server.resumed) == ([False], [False, True])


@pytest.mark.parametrize(("days", "hours"), [(9, 13), (0.25, 4)])
def test_rfc8446_4_6_1_resuming_outlasts_neither_a_day_nor_the_certificate(forwarder, monkeypatch, days, hours):
    server = forwarder(days=days)
    for step in range(3):
        monkeypatch.setattr(tls_trust, "time", lambda step=step: time.time() + 3600 * hours * step)
        ask_in_new_runs(server.settings())
    assert server.resumed == [False, True, False]


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_session_that_the_forwarder_rejects_costs_no_answer(forwarder, hangs_up):
    ask_in_new_runs((server := forwarder()).settings())
    server.context, server.hangs_up = server.issued.server_context(), lambda: hangs_up and server.connections == 2
    ask_in_new_runs(server.settings(), 2)
    assert server.resumed == [False, False, True]


def test_a_stalled_connection_is_replaced(forwarder, monkeypatch):
    async def main(resolver):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(check, resolver, 1)
            await trio.to_thread.run_sync(wait_for, lambda: server.queries, "the first query")
            await trio.sleep(0.4)
            nursery.cancel_scope.cancel()
        await check(resolver, 2)

    monkeypatch.setattr(tls, "_STALLED_SECONDS", 0.2)
    server = forwarder(lambda queries, send: list(queries) if server.connections == 1 else answers(queries, send))
    trio.run(main, Resolver(server.settings()))


def test_one_resolver_serves_several_runs_and_leaves_nothing_open(forwarder):
    ended = threading.Semaphore(0)
    resolver = Resolver(forwarder(lambda *stream: (answers(*stream), ended.release())).settings())
    for number in range(3):
        trio.run(check, resolver, number)
        assert ended.acquire(timeout=PATIENCE)


@pytest.mark.slow
def test_new_engines_share_the_connection_which_closes_when_idle(forwarder, monkeypatch):
    async def main():
        for number in range(10):
            await check(Resolver(server.settings()), number)
        assert await trio.to_thread.run_sync(ended.wait, PATIENCE)

    monkeypatch.setattr(tls, "_IDLE_SECONDS", 3)
    ended = threading.Event()
    server = forwarder(lambda *stream: (answers(*stream), ended.set()))
    trio.run(main)
    assert server.connections == 1


@pytest.mark.parametrize("rcode", [dns.rcode.FORMERR, dns.rcode.SERVFAIL])
def test_3_1_second_tries_stay_on_tls(forwarder, rcode):
    def at_first(queries, send):
        send(reply_to(next(queries), rcode))
        answers(queries, send)

    events, server = [], forwarder(at_first)
    trio.run(lambda: Resolver(server.settings()).resolve("n1.lan", observer=events.append))
    assert [event.transport for event in events if event.kind == "query"] == ["tls", "tls"]
    assert (len(server.queries), server.connections) == (2, 1)


@pytest.mark.parametrize("tcp", [False, True])
async def test_3_1_the_plain_transport_refuses_a_tls_address(tcp):
    with pytest.raises(OSError, match="no TLS"):
        SocketTransport().send("127.0.0.1#853(dns.test)", bytes(12), tcp)


@pytest.mark.parametrize(
    ("options", "changes", "reason"),
    [
        ({"hostname": "other.test"}, {}, "hostname mismatch"),
        ({"alternative_name": False}, {}, "hostname mismatch"),
        ({"days": -1}, {}, "has expired"),
        ({}, {"tls_ca": None}, "signed certificate"),
    ],
)
def test_rfc8310_8_1_a_bad_certificate_gets_no_query(forwarder, options, changes, reason):
    server = forwarder(**options)
    found = failure_of(server.settings(**changes))
    assert (found.code, found.cause, server.queries) == ("forwarder-failure", "tls", [])
    assert reason in found.message


def test_a_handshake_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(tls, "_HANDSHAKE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        found = failure_of(Settings(forward=[f"lan=tls://127.0.0.1:{mute.getsockname()[1]}#dns.test"]))
    assert (found.cause, "timed out" in found.message) == ("dead", True)


@pytest.mark.parametrize("command", ["trace", "why"])
@pytest.mark.parametrize("hostname", ["dns.test", "other.test"])
def test_a_recording_replays(cli, forwarder, command, hostname):
    live = cli(command, "n1.lan", *forwarder(hostname=hostname).flags, "--record", "tape", "--json")
    replayed = cli(command, "--replay", "tape", "--json")
    assert (replayed.status, replayed.json["findings"], replayed.err) == (live.status, live.json["findings"], "")
    assert ("forwarder-failure" in live.out) == (hostname != "dns.test")


def test_the_trace_says_tls(cli, forwarder):
    assert "TLS, " in cli("trace", "n1.lan", *forwarder().flags).out


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"forward": ["lan=tls://127.0.0.1"]}, "name in the certificate"),
        ({"forward": ["lan=tls://127.0.0.1#a b"]}, "name in the certificate"),
        ({"forward": ["lan=tls://dns.test#dns.test"]}, "not an IP address"),
        ({"forward": ["lan=tls://127.0.0.1:53#dns.test"]}, "not for TLS"),
        ({"forward": ["lan=https://127.0.0.1"]}, "tls://ADDRESS"),
        ({"forward": ["lan=[fe80::1%a#b]:53"]}, "needs an interface"),
        ({"forward": ["lan=tls://127.0.0.1#dns.test", "LAN.=127.0.0.2"]}, "both TLS and plain"),
        ({"forward": ["lan=127.0.0.2", "lan=tls://127.0.0.1#dns.test"]}, "both TLS and plain"),
        ({"stub": ["lan=TLS://127.0.0.1#dns.test"]}, "only for forwarders"),
        ({"tls_ca": "/no/such/file"}, "cannot read"),
        ({"tls_ca": os.devnull}, "no certificate"),
    ],
)
def test_bad_settings(settings, error):
    with pytest.raises(InputError, match=error):
        Resolver(Settings(**settings))


def test_the_normal_form_is_stable():
    routes = Settings(forward=["LAN = TLS://[::1]#DNS.Test."]).forward
    assert routes == Settings(forward=routes).forward == ("lan.=tls://[::1]:853#dns.test",)


def test_old_settings_still_build_an_engine_when_their_file_has_gone(forwarder):
    policy = load_policy((server := forwarder()).settings())
    server.issued.cert.unlink()
    assert isinstance(transport_for(policy.settings), tls.TlsTransport)
    assert trio.run(build_engine(policy).resolve, b"\2n1\3lan\0", 1).has_records


def test_nothing_of_it_is_imported_when_it_is_off():
    code = "import strictres, sys; strictres.Resolver(); sys.exit('strictres._transport.tls_trust' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
