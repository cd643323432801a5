"""A network namespace with no way out, and the processes that run in it."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from ipaddress import ip_interface
from pathlib import Path

import dns.exception
import dns.message
import dns.query

from tests.support import guard
from tests.support.commands import Ran

PATH = os.environ["PATH"] + ":/usr/sbin:/sbin"
STRICTRES = [sys.executable, "-m", "strictres"]
PATIENCE = 30  # seconds, for whatever must happen; only a failing test waits that long

# Holds the namespace open, and makes sockets in it on request.
_HOLDER = """
import socket, subprocess
channel = socket.socket(fileno=0)
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
channel.send(b"+")
while request := channel.recv(2):
    with socket.socket(*request) as sock:
        socket.send_fds(channel, [b"+"], [sock.fileno()])
"""


def wait_for(condition, what, seconds=PATIENCE, pause=0.03):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(what() if callable(what) else what)
        time.sleep(pause)
    return result


class Process(subprocess.Popen):
    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text, count=1):
        wait_for(lambda: self.log.count(text) >= count, lambda: f"no {text!r} in {self.log!r}")

    def wait_until_it_takes(self, number):
        """For a signal that it keeps blocked, and reads when it is ready to."""

        def is_pending():
            mask = re.search(r"ShdPnd:\s*(\w+)", Path(f"/proc/{self.pid}/status").read_text())[1]
            return int(mask, 16) >> (number - 1) & 1

        wait_for(lambda: not is_pending(), f"signal {number} is still pending")

    def workers(self):
        return list(map(int, Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()))

    def resident_mib(self):
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20

    def cpu_seconds(self):
        user, system = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def stop(self):
        """End it and its children. It leads a process group, so that takes only its own ID."""
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.wait()


class Lab(contextlib.ExitStack):
    def __init__(self, folder, missing=sys.exit, *, has_all_users=False):
        """A lab has only the user root, unless it `has_all_users`, which only the real root may ask for."""
        super().__init__()
        self._has_all_users = has_all_users
        self.folder, self._missing, self._files = folder, missing, 0
        self._env = os.environ | {"PATH": PATH}

    def __enter__(self):
        if not all(shutil.which(tool, path=PATH) for tool in ("unshare", "nsenter", "ip")):
            self._missing("needs Linux with unshare, nsenter and ip")
        self._channel, theirs = socket.socketpair()
        with theirs:
            command = ["unshare", "-n" if self._has_all_users else "-rn", sys.executable, "-S", "-c", _HOLDER]
            self._holder = subprocess.Popen(command, stdin=theirs, env=self._env)
        self.callback(self._holder.wait)
        self.enter_context(self._channel)
        if not self._channel.recv(1):
            self.close()
            self._missing("`unshare -rn` is not permitted here")
        return self

    def _inside(self, command):
        if not shutil.which(command[0], path=PATH):
            self._missing(f"{command[0]} is not installed")
        as_its_root = [] if self._has_all_users else ["-U", "--preserve-credentials"]
        return ["nsenter", "-t", str(self._holder.pid), "-n", *as_its_root, *map(str, command)]

    def run(self, *command, check=True, timeout=120, **options):
        options = {"cwd": self.folder, "capture_output": True, "text": True, "env": self._env} | options
        done = subprocess.run(self._inside(command), timeout=timeout, **options)
        if check and done.returncode:
            raise RuntimeError(f"{command} ended with {done.returncode}: {done.stdout}{done.stderr}")
        return done

    def start(self, *command, env=None, core=None):
        """Start a process that lasts until the lab closes."""
        log_path = self.write("log", "")
        command = self._inside(command) if core is None else ["taskset", "-c", str(core), *self._inside(command)]
        with log_path.open("wb") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            process = Process(command, cwd=self.folder, env=self._env | (env or {}), start_new_session=True, **streams)
        process.log_path = log_path
        self.callback(process.stop)
        return process

    def write(self, name, text):
        """A new file, whose name ends as given."""
        self._files += 1
        path = self.folder / f"{self._files}.{name}"
        path.write_text(text)
        return path

    def add_addresses(self, *addresses, device="lo"):
        lines = [f"addr replace {address} dev {device}" + " nodad" * (":" in address) for address in addresses]
        self.run("ip", "-batch", "-", input="\n".join(lines))
        # Linux routes a new IPv6 address to itself only after `ip` has returned, and drops what is sent to it before.
        if wanted := {str(ip_interface(address).ip) for address in addresses if ":" in address}:
            routes = ("ip", "-6", "route", "show", "table", "local", "dev", device)
            wait_for(lambda: wanted <= set(self.run(*routes).stdout.split()), f"no local route for {wanted}")

    def open_socket(self, host, kind=socket.SOCK_DGRAM):
        """A socket of the namespace, of the host's family."""
        self._channel.send(bytes([socket.AF_INET6 if ":" in host else socket.AF_INET, kind]))
        sock = socket.socket(fileno=socket.recv_fds(self._channel, 1, 1)[1][0])
        sock.settimeout(PATIENCE)
        guard.sealed_sockets.add(sock)
        return sock

    def connect(self, host="127.0.0.1", port=53, kind=socket.SOCK_STREAM):
        sock = self.enter_context(self.open_socket(host, kind))
        sock.connect((host, port))
        return sock

    def ask(self, name, rdtype="A", host="127.0.0.1", port=53, source=None, timeout=PATIENCE, **options):
        """The reply over UDP, or over TCP where that one is truncated."""
        query = dns.message.make_query(name, rdtype, **{"use_edns": 0, "payload": 1232} | options)
        with self.open_socket(host) as sock:
            if source:
                sock.bind((source, 0))
            sock.connect((host, port))
            sock.settimeout(timeout)
            sock.send(query.to_wire())
            wire = sock.recv(65535)
        if wire[2] & 2:
            with self.open_socket(host, socket.SOCK_STREAM) as sock:
                sock.connect((host, port))
                return dns.query.tcp(query, host, timeout, sock=sock)
        return dns.message.from_wire(wire)

    def is_listening(self, host="127.0.0.1", port=53):
        with self.open_socket(host, socket.SOCK_STREAM) as sock:
            return sock.connect_ex((host, port)) == 0

    def serves(self, zone, host):
        with contextlib.suppress(OSError, dns.exception.DNSException):
            return bool(self.ask(zone, "SOA", host, timeout=0.5).answer)
        return False

    def strictres(self, *arguments):
        done = self.run(*STRICTRES, *arguments, check=False)
        return Ran(done.returncode, done.stdout, done.stderr)

    def serve(self, *arguments, prefix=(), **options):
        """Returns once the sockets are bound. The workers may start later, and what is sent waits for them."""
        process = self.start(*prefix, *STRICTRES, "serve", *arguments, **options)
        process.wait_for_log("(UDP and TCP)")  # "listening on" is also in a warning that comes before the binding
        return process
