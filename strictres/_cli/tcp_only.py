"""`+tcp` for a look-up from the root."""

from .._protocol.addresses import Address
from .._transport import Exchange, Transport


class TcpOnly:
    """A transport that sends every query over TCP, whatever the resolver chose."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        return self._transport.send(address, query, True)
