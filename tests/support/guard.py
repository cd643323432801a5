"""Fail on any traffic that is not for loopback. Run as a module, it is strictres under that guard."""

import ipaddress
import sys
import weakref

sealed_sockets = weakref.WeakSet()  # these belong to a namespace with no way out


def install(fail):
    def hook(event, arguments):
        if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
            sock, address = arguments
            if not isinstance(address, tuple) or sock in sealed_sockets:
                return
            if not ipaddress.ip_address(address[0]).is_loopback:
                fail(f"tests may not send to {address[0]}")

    sys.addaudithook(hook)


if __name__ == "__main__":
    from strictres._cli.main import main

    install(sys.exit)
    main()
