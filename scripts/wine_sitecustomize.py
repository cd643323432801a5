"""What Wine needs and Windows does not. `test-wine` installs this as sitecustomize.py, so every process runs it."""

import sys

# The module `platform` asks WMI, which crashes Wine 8. Without this module it reads the registry.
sys.modules["_wmi"] = None

from trio._core import _io_windows  # noqa: E402 (it uses `platform`)

# trio looks beneath any layered socket providers, with a request that Wine 8 does not know. Wine has no such layers.
_base_socket = _io_windows._get_underlying_socket
_io_windows._get_underlying_socket = lambda sock, which=None: _base_socket(sock)
