"""Imitate another operating system."""

import os
import socket
import sys


def pretend(monkeypatch, platform):
    """Only strictres is told, since the standard library and trio would believe it too."""

    class Sys:
        def __getattr__(self, name):
            return platform if name == "platform" else getattr(sys, name)

    for name, module in list(sys.modules.items()):
        if name.startswith("strictres.") and vars(module).get("sys") is sys:
            monkeypatch.setattr(module, "sys", Sys())


def failing_sockets(monkeypatch, call, number):
    """In the UDP sockets of queries, the method `call` fails with this error."""

    def connect(self, address):
        """It talks to itself, so that there is something to read."""
        self.bind(("127.0.0.1", 0))
        real.connect(self, self.getsockname())

    def fail(self, *arguments):
        raise OSError(number, os.strerror(number))

    real = socket.SocketType
    monkeypatch.setattr(socket, "SocketType", type("Failing", (real,), {"connect": connect, call: fail}))
