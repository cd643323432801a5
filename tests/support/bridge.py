"""Put a World's hosts, quirks and all, on real sockets in a lab."""

import asyncio
import contextlib
import socket
import threading

from tests.support.world import HINTS


def in_the_case_of(query, reply):
    """Some peers mix the case of their questions, and distrust a server that does not echo it."""
    name = query[12 : query.index(0, 12)]
    return reply[:12] + name + reply[12 + len(name) :] if reply[12:].startswith(name.lower()) else reply


def serve_world(lab, world):
    """Returns the flags that make strictres start from this world's root."""
    lab.add_addresses(*world.network.hosts)
    loop = asyncio.new_event_loop()

    def on_datagram(sock, host):
        query, client = sock.recvfrom(65535)
        for delay, reply in world.respond(host, query, False):
            loop.call_later(delay, sock.sendto, in_the_case_of(query, reply), client)

    async def on_stream(reader, writer):
        host = writer.get_extra_info("sockname")[0]
        with contextlib.suppress(asyncio.IncompleteReadError, OSError), contextlib.closing(writer):
            while query := await reader.readexactly(int.from_bytes(await reader.readexactly(2))):
                for delay, reply in world.respond(host, query, True):
                    await asyncio.sleep(delay)
                    writer.write(len(reply).to_bytes(2) + in_the_case_of(query, reply))

    async def stop():
        if streams := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(streams, timeout=2)  # their clients have ended by now
        loop.stop()

    for host in world.network.hosts:
        udp, tcp = (lab.enter_context(lab.open_socket(host, kind)) for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM))
        udp.bind((host, 53))
        tcp.bind((host, 53))
        loop.add_reader(udp, on_datagram, udp, host)
        loop.run_until_complete(asyncio.start_server(on_stream, sock=tcp))
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    lab.callback(thread.join)
    lab.callback(asyncio.run_coroutine_threadsafe, stop(), loop)
    return ["--root-hints", lab.write("hints", "\n".join(HINTS)), "--no-dnssec"]
