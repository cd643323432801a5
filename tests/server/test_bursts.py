import socket
import sys

import pytest

from strictres._server.bursts import BURST, LinuxBursts, PortableBursts
from tests.support.lab import wait_for


@pytest.mark.parametrize("kind", [PortableBursts, *[LinuxBursts] * (sys.platform == "linux")])
def test_each_reply_reaches_the_client_that_asked(kind):
    server, *clients = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(BURST + 4))
    server.bind(("127.0.0.1", 0))
    server.setblocking(False)
    bursts, received = kind(server), []
    assert bursts.receive() == []
    for number, client in enumerate(clients):
        client.sendto(bytes([number]) * number * 40, server.getsockname())

    def echo():
        if burst := bursts.receive():
            bursts.send([b"!" + query for query, _, _ in burst], [peer for _, _, peer in burst])
            received.append([client for _, client, _ in burst])
        return sum(map(len, received)) == len(clients)

    wait_for(echo, "every query")
    assert (max(map(len, received)) <= BURST, set(received[0])) == (True, {"127.0.0.1"})
    assert [client.recv(2000) for client in clients] == [b"!" + bytes([n]) * n * 40 for n in range(len(clients))]
    for sock in (server, *clients):
        sock.close()


@pytest.mark.skipif(sys.platform != "linux", reason="sendmmsg is Linux's")
def test_one_reply_that_cannot_be_sent_does_not_stop_the_rest():
    with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as client:
        server.bind(("127.0.0.1", 0))
        server.setblocking(False)
        client.settimeout(10)
        client.sendto(b"?", server.getsockname())
        bursts = LinuxBursts(server)
        ((_, _, peer),) = wait_for(bursts.receive, "the query")
        bursts.send([b"1", b"2", b"3"], [peer, peer[:2] + bytes(2) + peer[4:], peer])  # port 0 is invalid
        assert [client.recv(9), client.recv(9)] == [b"1", b"3"]
