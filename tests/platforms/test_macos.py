"""What macOS does in its own way, imitated on Linux."""

import asyncio
import errno
import resource
import socket
import subprocess
import sys
import time

import pytest
import trio

import strictres
from strictres import _clock
from strictres._config.settings import ServerSettings
from strictres._server.net.listeners import bind_all
from strictres._transport import tls_trust
from strictres._transport.sockets import raise_descriptor_limit
from tests.support.certificates import issue
from tests.support.platforms import failing_sockets, pretend


@pytest.fixture(autouse=True)
def macos(monkeypatch):
    pretend(monkeypatch, "darwin")


def test_ttls_run_on_the_clock_that_counts_sleep(monkeypatch):
    monkeypatch.delattr(time, "CLOCK_BOOTTIME", raising=False)
    monkeypatch.setattr(time, "clock_gettime", {time.CLOCK_MONOTONIC: 86400.0}.get)
    assert _clock.system_clock().now() == 86400


def test_the_limit_on_open_files_rises_as_far_as_the_hidden_ceiling_lets_it(monkeypatch):
    limits = [(256, resource.RLIM_INFINITY)]

    def set_limit(kind, new):
        if new[0] > 10240:
            raise ValueError("current limit exceeds maximum limit")
        limits.append(new)

    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits[-1])
    monkeypatch.setattr(resource, "setrlimit", set_limit)
    assert raise_descriptor_limit(65536) == limits[-1][0] == 8192


def test_a_command_raises_its_limit_on_open_files_and_the_library_does_not():
    script = """
import resource, strictres, strictres._cli.main
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))
strictres.check("bar.test", settings=strictres.Settings(demo=True))
assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == 256
strictres._cli.main.run(["check", "--demo", "bar.test"])
assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == 1024
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


def test_a_datagram_that_cannot_leave_is_no_fault_of_the_server(cli, monkeypatch):
    failing_sockets(monkeypatch, "send", errno.EHOSTUNREACH)
    findings = cli("bar.test", "--json", "--forward", ".=127.0.0.1:9", "--no-dnssec").json["findings"]
    assert [found["message"][:22] for found in findings] == ["This host has no route"] * 2


def test_a_python_without_roots_trusts_those_of_the_system(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "missing"))
    monkeypatch.setattr(tls_trust, "_MACOS_ROOTS", issue(tmp_path).cert)
    context = tls_trust._context.__wrapped__(None)
    assert context.cert_store_stats()["x509"] == 1


def test_the_server_does_without_a_large_receive_buffer(monkeypatch):
    def set_option(sock, level, option, value):
        if (level, option) == (socket.SOL_SOCKET, socket.SO_RCVBUF):
            raise OSError(errno.ENOBUFS, "No buffer space available")

    with socket.create_server(("127.0.0.1", 0)) as free:
        endpoint = free.getsockname()
    monkeypatch.setattr(socket.socket, "setsockopt", set_option)
    (listeners,) = bind_all(ServerSettings(listen="{}:{}".format(*endpoint))).workers
    with listeners.udp[0] as udp, listeners.tcp[0]:
        assert udp.getsockname() == endpoint


@pytest.mark.parametrize("loop", ["asyncio", "trio"])
def test_the_library_asks_no_more_at_once_than_it_has_descriptors_for(monkeypatch, loop):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (32, resource.RLIM_INFINITY))
    running, counts = set(), []

    async def look_up(name, engine, observer):
        running.add(name)
        counts.append(len(running))
        await trio.sleep(0.01)
        running.remove(name)

    async def under_asyncio():
        await asyncio.gather(*map(resolver.addresses, names))

    async def under_trio():
        async with trio.open_nursery() as nursery:
            for name in names:
                nursery.start_soon(resolver.addresses, name)

    monkeypatch.setattr("strictres._api.resolver.addresses_of", look_up)
    names = [f"n{number}.test" for number in range(20)]
    with strictres.Resolver(strictres.Settings(demo=True)) as resolver:
        asyncio.run(under_asyncio()) if loop == "asyncio" else trio.run(under_trio)
    assert (len(counts), max(counts) <= 4) == (20, True)
