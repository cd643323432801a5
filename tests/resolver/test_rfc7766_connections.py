"""Upstream TCP connections, over loopback."""

import pytest
import trio

from strictres._transport import streams
from strictres._transport.sockets import SocketTransport
from tests.support.lab import PATIENCE


def connections_for(count, queries_each, pause=0.0, until_closed=False):
    """How many connections that many queries take, at a server that hangs up after so many, and how many it saw end."""
    accepted, ended = [], []

    async def echo(stream):
        accepted.append(stream)
        for _ in range(queries_each):
            if not (query := await stream.receive_some()):
                ended.append(stream)
                return
            await stream.send_all(query)

    async def main():
        async with trio.open_nursery() as nursery:
            (listener,) = await nursery.start(
                lambda task_status: trio.serve_tcp(echo, 0, host="127.0.0.1", task_status=task_status)
            )
            transport = SocketTransport()
            for number in range(count):
                query = number.to_bytes(2) + b"query"
                exchange = transport.send(f"127.0.0.1#{listener.socket.getsockname()[1]}", query, True)
                while (reply := exchange.take()) is None:
                    await exchange.wait()
                exchange.close()
                assert reply == query
                await trio.sleep(pause)
                with trio.move_on_after(PATIENCE):
                    while until_closed and len(ended) <= number:
                        await trio.sleep(0.01)
            nursery.cancel_scope.cancel()

    trio.run(main)
    return len(accepted), len(ended)


def test_6_2_1_one_connection_serves_several_queries():
    assert connections_for(5, queries_each=9) == (1, 0)


@pytest.mark.parametrize("pause", [0, 0.02])
def test_6_2_4_one_that_the_server_has_closed_is_replaced_unnoticed(pause):
    assert connections_for(4, queries_each=1, pause=pause) == (4, 0)


def test_6_2_3_an_idle_one_is_closed(monkeypatch):
    monkeypatch.setattr(streams, "_IDLE_SECONDS", 0.01)
    assert connections_for(2, queries_each=9, until_closed=True) == (2, 2)
