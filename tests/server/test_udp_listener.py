"""The listener under a flood, with the socket's batches made up."""

import socket

import trio

from strictres._server.net import udp
from strictres._server.net.udp_batches import BATCH_SIZE
from strictres._server.observe import counters
from tests.support.stub import query, serving
from tests.support.world import *


class Flood:
    def __init__(self, datagrams):
        self.waiting, self.replies = datagrams, []

    def receive(self):
        batch, self.waiting = self.waiting[:BATCH_SIZE], self.waiting[BATCH_SIZE:]
        return [(wire, client, client) for wire, client in batch]

    def send(self, replies, peers):
        self.replies += peers


async def test_one_turn_answers_a_bystander_behind_thousands_of_cold_queries_and_the_backlog_is_bounded():
    cold, local = query("n.foo.test").to_wire(), query("localhost").to_wire()
    flood = Flood([(cold, "127.0.0.2")] * 4000 + [(local, "127.0.0.3")] + [(cold, "127.0.0.2")] * 4000)
    async with serving(foo_world()) as stub:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            server = udp.UdpServer(sock, stub.responder)
        server._batches = flood
        for replies in (["127.0.0.3"], ["127.0.0.3"]):
            server._drain_socket(), server._handle_in_turn()
            assert flood.replies == replies
        assert (flood.waiting, server._unread_count < 4096) == ([], True)
        assert 3000 < stub.counters.total(counters.OVERLOADS) < 6000
        await trio.sleep(1.1)
        server._drain_socket()
        assert (server._unread, server._unread_count) == ({}, 0)
