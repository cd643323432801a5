"""Both families at once, the socket API, and the HTTP clients that use them."""

import asyncio
import dataclasses
import http.server
import socket
import socketserver
import subprocess
import sys
import threading
from pathlib import Path
from socket import AF_INET, AF_INET6, SOCK_DGRAM, SOCK_STREAM

import aiohttp
import dns.resolver
import httpx
import pytest
import trio

import strictres
from strictres._demo import tree
from strictres._protocol.codes import AAAA, A
from tests.support import quirks
from tests.support.commands import CHECKOUT

V4, V6 = "203.0.113.80", "2001:db8::80"
RECORDS = [
    "web.lan A 127.0.0.1",
    "six.lan AAAA 2001:db8::6",
    "four.lan A 192.0.2.4",
    "xn--strae-oqa.lan A 127.0.0.1",
    "7.2.0.192.in-addr.arpa PTR 10.0.0.1.",
    r"8.2.0.192.in-addr.arpa PTR a\;b.lan.",
]
DEMO = strictres.Settings(demo=True, local_record=RECORDS, block_name="ads.test", stub="9.10.in-addr.arpa=192.0.2.250")
NODATA = getattr(socket, "EAI_NODATA", socket.EAI_NONAME)


@pytest.fixture
def misbehave(monkeypatch):
    """Gives a quirk to the demo's server for signed.example."""
    network = tree.network()
    monkeypatch.setattr(tree, "network", lambda: network)
    return lambda quirk: setattr(network.hosts["192.0.2.51"], "quirk", quirk)


@pytest.fixture
def web():
    """A server on loopback that echoes the Host header. Its `visits` are those that it has had."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.visits.append(self.headers["Host"])
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + self.headers["Host"].encode())

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.visits, server.port = [], server.server_address[1]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


forges_loopback = quirks.of_type(A, quirks.edits(answer="www.signed.example A 127.0.0.1"))


def use(settings=DEMO):
    trio.socket.set_custom_hostname_resolver(strictres.Resolver(settings))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Alias.Signed.Example.", [V4, V6]),
        (dns.name.from_text("www.bar.test"), [V4, V6]),
        ("six.lan", ["2001:db8::6"]),
        ("localhost", ["127.0.0.1", "::1"]),
        ("192.0.2.9", ["192.0.2.9"]),
        ("fe80::1%1", ["fe80::1%1"]),
        ("gone.test", []),
        ("bar.test", []),
    ],
)
async def test_addresses(name, expected):
    assert await strictres.Resolver(DEMO).addresses(name) == expected


def test_addresses_from_every_kind_of_caller():
    with strictres.BlockingResolver(DEMO) as blocking, strictres.Resolver(DEMO) as resolver:
        calls = (
            blocking.addresses,
            lambda name: asyncio.run(resolver.addresses(name)),
            lambda name: strictres.addresses(name, settings=DEMO),
        )
        for call in calls:
            assert call("www.bar.test") == [V4, V6]
            with pytest.raises(strictres.BogusError):
                call("www.bogus.example")
            for bad in ("a..b", None):
                with pytest.raises(strictres.InputError):
                    call(bad)


@pytest.mark.parametrize("quirk", [quirks.silent, quirks.refuses, quirks.edits(answer=[])])
@pytest.mark.parametrize(("broken", "left"), [(A, V6), (AAAA, V4)])
async def test_one_family_is_enough(misbehave, quirk, broken, left):
    misbehave(quirks.of_type(broken, quirk))
    assert await strictres.Resolver(DEMO).addresses("www.signed.example") == [left]


async def test_a_failure_is_not_taken_for_a_name_without_addresses(misbehave):
    misbehave(quirks.of_type(AAAA, quirks.refuses))
    with pytest.raises(strictres.ServerError):
        await strictres.Resolver(DEMO).addresses("signed.example")


async def test_the_families_are_asked_for_at_once_and_a_silent_one_does_not_hold_up_a_connection(misbehave):
    use()
    await trio.socket.getaddrinfo("ns.signed.example", 80)
    misbehave(quirks.of_type(A, quirks.silent))
    with trio.fail_after(2.5):  # on the test's own clock
        assert [entry[4][0] for entry in await trio.socket.getaddrinfo("www.signed.example", 80, 0, SOCK_STREAM)] == [
            V6
        ]


@pytest.mark.parametrize(
    ("host", "family", "flags", "expected"),
    [
        ("www.bar.test", 0, 0, [V4, V6]),
        (b"WWW.bar.test.", 0, socket.AI_PASSIVE, [V4, V6]),
        ("www.bar.test", AF_INET, 0, [V4]),
        ("www.bar.test", AF_INET6, 0, [V6]),
        ("www.bar.test", AF_INET6, socket.AI_V4MAPPED, [V6]),
        ("www.bar.test", AF_INET6, socket.AI_V4MAPPED | socket.AI_ALL, [V6, f"::ffff:{V4}"]),
        ("four.lan", AF_INET6, socket.AI_V4MAPPED, ["::ffff:192.0.2.4"]),
        ("localhost", 0, 0, ["127.0.0.1", "::1"]),
        ("straße.lan", 0, 0, ["127.0.0.1"]),
        ("192.0.2.9", 0, 0, ["192.0.2.9"]),
        (None, AF_INET, 0, ["127.0.0.1"]),
        (None, AF_INET6, socket.AI_PASSIVE, ["::"]),
    ],
)
@pytest.mark.parametrize(("port", "kind"), [(443, 0), ("http", SOCK_STREAM), (b"53", SOCK_DGRAM)])
async def test_getaddrinfo_gives_what_the_system_gives_for_each_address(host, family, flags, expected, port, kind):
    try:
        like_each = [socket.getaddrinfo(address, port, 0, kind, 0, socket.AI_NUMERICHOST) for address in expected]
    except socket.gaierror:
        pytest.skip("this system has no list of services, which on Debian is in netbase")
    entries = [entry for each in like_each for entry in each]
    trio.socket.set_custom_hostname_resolver(resolver := strictres.Resolver(DEMO))
    for getaddrinfo in (trio.socket.getaddrinfo, resolver.getaddrinfo):
        assert await getaddrinfo(host, port, family, kind, 0, flags) == entries


async def test_the_canonical_name_is_in_the_first_entry():
    use()
    entries = await trio.socket.getaddrinfo("alias.bar.test", None, 0, SOCK_STREAM, 0, socket.AI_CANONNAME)
    assert [(entry[3], entry[4][1]) for entry in entries] == [("www.bar.test", 0), ("", 0)]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["gone.test", 80], socket.EAI_NONAME, "gone.test does not exist"),
        (["ads.test", 80], socket.EAI_NONAME, "block"),
        (["six.lan", 80, AF_INET], NODATA, "six.lan has no A record"),
        (["www.bogus.example", 80], socket.EAI_FAIL, "dnssec-bogus: "),
        (["www.absent.test", 80], socket.EAI_FAIL, "missing-glue: "),
        (["a.9.10.in-addr.arpa", 80], socket.EAI_AGAIN, "192.0.2.250"),
        ([b"a..b", 80], socket.EAI_NONAME, "empty label"),
        ([b"\xff.test", 80], socket.EAI_NONAME, "not a domain name"),
    ],
)
async def test_getaddrinfo_says_why_it_fails(arguments, code, words):
    use()
    with pytest.raises(socket.gaierror, match=words) as raised:
        await trio.socket.getaddrinfo(*arguments)
    assert raised.value.errno == code


@pytest.mark.parametrize(
    "arguments",
    [
        ["www.bar.test", "no-such-service", 0, 0, 0, 0],
        ["www.bar.test", 80, 0, 0, 0, socket.AI_NUMERICHOST],
        ["www.bar.test", 80, 12345, 0, 0, 0],
        ["::1", 80, AF_INET, 0, 0, 0],
        [None, None, 0, 0, 0, 0],
    ],
)
async def test_bad_arguments_fail_as_they_do_with_the_system(arguments):
    with pytest.raises(socket.gaierror) as theirs:
        socket.getaddrinfo(*arguments[:5], socket.AI_NUMERICHOST)
    with pytest.raises(socket.gaierror) as ours:
        await strictres.Resolver(DEMO).getaddrinfo(*arguments)
    assert ours.value.errno == theirs.value.errno


@pytest.mark.parametrize(
    ("address", "name", "code"),
    [
        ("192.0.2.4", "four.lan", None),
        ("::ffff:192.0.2.4", "four.lan", None),
        ("2001:db8::6", "six.lan", None),
        ("127.0.0.1", "localhost", None),
        ("192.0.2.5", None, socket.EAI_NONAME),
        ("192.0.2.7", None, socket.EAI_NONAME),
        ("192.0.2.8", None, socket.EAI_NONAME),
        ("10.9.0.1", None, socket.EAI_AGAIN),
    ],
)
async def test_getnameinfo(address, name, code):
    use()
    assert await trio.socket.getnameinfo((address, 80), socket.NI_NUMERICSERV) == (name or address, "80")
    numeric = socket.getnameinfo((address, 80), socket.NI_NUMERICHOST)
    assert await trio.socket.getnameinfo((address, 80), socket.NI_NUMERICHOST) == numeric
    try:
        required = await trio.socket.getnameinfo((address, 80), socket.NI_NAMEREQD)
    except socket.gaierror as error:
        required = error.errno
    assert required == (code or (name, numeric[1]))


def with_trio(settings, host, port):
    async def main():
        use(settings)
        async with await trio.open_tcp_stream(host, port) as stream:
            await stream.send_all(b"GET / HTTP/1.0\r\nHost: %s:%d\r\n\r\n" % (host.encode(), port))
            return b"".join([data async for data in stream]).decode().split()[-1]

    return trio.run(main)


def with_httpx(settings, host, port):
    async def main():
        use(settings)
        async with httpx.AsyncClient(trust_env=False, timeout=60, verify=False) as client:
            return (await client.get(f"http://{host}:{port}/")).text

    return trio.run(main)


def with_aiohttp(settings, host, port):
    async def main():
        connector = aiohttp.TCPConnector(resolver=strictres.AiohttpResolver(settings))
        async with (
            aiohttp.ClientSession(connector=connector) as session,
            session.get(f"http://{host}:{port}/") as reply,
        ):
            return await reply.text()

    return asyncio.run(main())


CLIENTS = [(with_trio, socket.gaierror), (with_httpx, httpx.ConnectError), (with_aiohttp, aiohttp.ClientConnectorError)]


@pytest.mark.parametrize(("get", "error"), CLIENTS)
def test_a_client_connects_but_never_to_a_forged_or_a_stripped_address(web, misbehave, get, error):
    for host in ("web.lan", "localhost", "127.0.0.1"):
        assert get(DEMO, host, web.port) == f"{host}:{web.port}"
    misbehave(quirks.when(lambda ask: ask.type == AAAA, quirks.refuses, forges_loopback))
    with pytest.raises(error, match="dnssec-bogus"):
        get(DEMO, "www.signed.example", web.port)
    misbehave(quirks.when(lambda ask: ask.type == AAAA, quirks.edits(answer=[]), forges_loopback))
    with pytest.raises(error, match="private"):
        get(dataclasses.replace(DEMO, dnssec=False, strip_private=True), "www.signed.example", web.port)
    with pytest.raises(error, match="does not exist"):
        get(DEMO, "gone.test", web.port)
    assert len(web.visits) == 3
    assert get(dataclasses.replace(DEMO, dnssec=False), "www.signed.example", web.port)


def test_the_adapter_for_aiohttp_closes_only_a_resolver_of_its_own():
    async def main():
        async with strictres.Resolver(DEMO) as resolver:
            sharing, alone = strictres.AiohttpResolver(resolver), strictres.AiohttpResolver(DEMO)
            await sharing.close()
            await alone.close()
            assert [found["host"] for found in await sharing.resolve("www.bar.test", 80, AF_INET6)] == [V6]
            with pytest.raises(RuntimeError, match="closed"):
                await alone.resolve("www.bar.test")

    asyncio.run(main())


def test_no_export_imports_an_http_client():
    program = "import sys; from strictres import *; print({'aiohttp', 'httpx'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(("more", "expected"), [("", []), ('private-zone = "signed.example"', ["127.0.0.1"])])
def test_strip_private_from_a_file_counts_at_every_entry_point(misbehave, tmp_path, more, expected):
    misbehave(forges_loopback)
    (tmp_path / "c.toml").write_text(f"demo = true\ndnssec = false\nstrip-private = true\n{more}")
    settings, name = strictres.Settings.from_file(tmp_path / "c.toml"), "www.signed.example"
    stub = dns.resolver.Resolver(configure=False)
    stub.nameservers = [strictres.Nameserver(settings)]
    resolver, blocking = strictres.Resolver(settings), strictres.BlockingResolver(settings)
    for _ in ("cold", "cached"):
        results = (
            strictres.resolve(name, settings=settings),
            blocking.resolve(name),
            trio.run(resolver.resolve, name),
            asyncio.run(resolver.resolve(name)),
            stub.resolve(name, raise_on_no_answer=False),
        )
        assert [[record.address for record in result.rrset or ()] for result in results] == [expected] * 5
        both = (
            strictres.addresses(name, settings=settings),
            blocking.addresses(name),
            trio.run(resolver.addresses, name),
        )
        assert list(both) == [[*expected, V6]] * 3
    assert ("filtered" in [found.code for found in strictres.why(name, settings=settings).findings]) == (not expected)


def test_settings_from_the_file_of_the_service():
    settings = strictres.Settings.from_file(CHECKOUT / "deploy/strictres.toml", demo=True)
    assert settings == strictres.Settings(hosts_file=Path("/etc/hosts").absolute(), demo=True)


def test_settings_from_a_file_with_paths_includes_and_overrides(tmp_path, monkeypatch):
    (etc := tmp_path / "etc").mkdir()
    (etc / "main.toml").write_text('include = "more.toml"\nlisten = []\nmin-ttl = 90\nmax-ttl = 60\nblock-name = "a"')
    (etc / "more.toml").write_text('hosts-file = "hosts"\ndemo = true')
    (etc / "hosts").write_text("192.0.2.7 nas.lan\n")
    monkeypatch.chdir(tmp_path)
    settings = strictres.Settings.from_file("etc/main.toml", max_ttl=120, block_name=["b"])
    monkeypatch.chdir(etc)
    assert (settings.min_ttl, settings.max_ttl, settings.block_name) == (90, 120, ("b.",))
    assert strictres.addresses("nas.lan", settings=settings) == ["192.0.2.7"]
    with pytest.raises(TypeError, match="dnsec"):
        strictres.Settings.from_file("more.toml", dnsec=False)


@pytest.mark.parametrize(
    ("text", "words"),
    [(None, "cannot read"), ("dnsec = false", "unknown key 'dnsec'"), ("glue = 1", "c.toml: glue"), ("=", "not valid")],
)
def test_a_bad_file_of_settings(tmp_path, text, words):
    if text:
        (tmp_path / "c.toml").write_text(text)
    with pytest.raises(strictres.InputError, match=words):
        strictres.Settings.from_file(tmp_path / "c.toml")


@pytest.mark.parametrize("settings", ["strictres.toml", {"demo": True}, {}])
def test_anything_but_settings_is_refused(settings):
    for use in (strictres.Resolver, strictres.AiohttpResolver, lambda given: strictres.check("a.test", settings=given)):
        with pytest.raises(strictres.InputError, match="from_file"):
            use(settings)
