"""Put a Web on the sockets of a lab: NSD gives the answers, and a relay adds each server's distance and the loss."""

import asyncio
import contextlib
import os
import random
import resource
import socket
import threading
from collections.abc import Iterator

from scripts.benchmarks.common import LOAD_CORE
from scripts.benchmarks.web import Server, Tier, Web
from tests.support.authorities import nsd
from tests.support.lab import Lab

LOSS, JITTER = 0.01, 0.08


def backend(tier: Tier) -> str:
    return f"127.0.53.{tier.value}"


def start_authorities(lab: Lab, web: Web) -> str:
    """Returns the trust anchor."""
    texts, anchor = web.zone_files()
    for tier in Tier:
        zones = {origin: lab.write("zone", text) for origin, text in texts.items() if web.zones[origin].tier is tier}
        nsd(lab, [backend(tier)], zones, LOAD_CORE)
    lab.add_addresses(*(server.address for server in web.servers.values()))
    return anchor


class Relay:
    """One for each resolver, so that none inherits another's replies, connections or luck."""

    def __init__(self, lab: Lab, web: Web, seed: int) -> None:
        self.asked: list[tuple[Server, bytes]] = []
        self._lab, self._web, self._dice = lab, web, random.Random(seed)
        self._streams: set[asyncio.Task[None]] = set()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))  # two sockets for each server
        with contextlib.ExitStack() as stack:
            self._loop = stack.enter_context(asyncio.Runner()).get_loop()
            self._backends = {tier: stack.enter_context(self._lab.open_socket(backend(tier))) for tier in Tier}
            for server in self._web.servers.values():
                udp, tcp = (self._bound(stack, server, kind) for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM))
                self._loop.add_reader(udp, self._on_datagram, udp, server)
                # Left unaccepted, a silent server's connections hang, as they would behind a firewall.
                tcp.listen()
                if not server.silent:
                    self._loop.add_reader(tcp, self._on_connection, tcp, server)
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            try:
                yield
            finally:
                self._loop.call_soon_threadsafe(self._loop.stop)
                thread.join()

    def _bound(self, stack: contextlib.ExitStack, server: Server, kind: int) -> socket.socket:
        sock = stack.enter_context(self._lab.open_socket(server.address, kind))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((server.address, 53))
        stack.callback(self._loop.remove_reader, sock)
        return sock

    def _run(self) -> None:
        os.sched_setaffinity(0, {LOAD_CORE})  # this thread only
        self._loop.run_forever()

    def _arrival(self, server: Server) -> float:
        return self._loop.time() + server.round_trip * (1 + JITTER * self._dice.random())

    def _on_datagram(self, sock: socket.socket, server: Server) -> None:
        query, client = sock.recvfrom(65535)
        self.asked.append((server, query))
        if not server.silent and self._dice.random() >= LOSS:
            arrival, authority = self._arrival(server), self._backends[server.tier]
            authority.sendto(query, (backend(server.tier), 53))
            self._loop.call_at(arrival, sock.sendto, authority.recv(65535), client)  # NSD takes microseconds

    def _on_connection(self, listener: socket.socket, server: Server) -> None:
        self._streams.add(self._loop.create_task(self._serve_stream(listener.accept()[0], server)))

    async def _serve_stream(self, sock: socket.socket, server: Server) -> None:
        reader, writer = await asyncio.open_connection(sock=sock)
        with (
            contextlib.suppress(asyncio.IncompleteReadError, ConnectionError),
            contextlib.closing(writer),
            self._lab.open_socket(server.address, socket.SOCK_STREAM) as authority,
            authority.makefile("rb") as replies,
        ):
            authority.connect((backend(server.tier), 53))
            await asyncio.sleep(server.round_trip)  # the handshake
            while True:
                length = await reader.readexactly(2)
                query = await reader.readexactly(int.from_bytes(length))
                self.asked.append((server, query))
                arrival = self._arrival(server)
                authority.sendall(length + query)
                length = replies.read(2)
                self._loop.call_at(arrival, writer.write, length + replies.read(int.from_bytes(length)))
