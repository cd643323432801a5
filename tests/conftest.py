import functools
import importlib
import inspect
import logging
import os
import pkgutil
import random
import signal
import sys

import hypothesis
import pytest
import trio.testing
from trio._core import _run as scheduler

import strictres
from strictres import _assemble
from strictres._dnssec.anchors import RootKeys
from tests.support import guard

SEED = os.environ.get("STRICTRES_SEED", "0")
UNIX_ONLY = ("strictres._server.", "strictres._state.")

guard.install(pytest.fail)

# The commands import most modules only when they need them. A module that was first imported while a test had patched
# another would take the stand-in with `from ... import`, and keep it for every later test.
for module in pkgutil.walk_packages(strictres.__path__, "strictres."):
    if module.name != "strictres.__main__" and not (sys.platform == "win32" and module.name.startswith(UNIX_ONLY)):
        importlib.import_module(module.name)

# A shell's background job ignores Ctrl-C, and the commands that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="a quick sample of the tests")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """`--fast` leaves out real servers, simulations and slow tests, and runs one case of each other test."""
    if config.option.fast:
        first_cases = {}
        for item in items:
            if item.path.parent.name not in ("real", "simulation") and not item.get_closest_marker("slow"):
                first_cases.setdefault((item.path, item.originalname), item)
        sample = set(first_cases.values())
        config.hook.pytest_deselected(items=[item for item in items if item not in sample])
        items[:] = first_cases.values()


def pytest_configure(config):
    """Shuffle the files, and the tests within each. `--random-order-bucket=none` keeps the order as written."""
    if config.option.random_order_seed.startswith("default:"):
        config.option.random_order_seed = SEED


@pytest.fixture(autouse=True)
def fixed_order_of_tasks(monkeypatch):
    """trio shuffles the tasks that are ready together. STRICTRES_SEED tries another order."""
    monkeypatch.setattr(scheduler, "_ALLOW_DETERMINISTIC_SCHEDULING", True)
    monkeypatch.setattr(scheduler, "_r", random.Random(SEED))


@pytest.fixture(autouse=True)
def state_of_a_new_process(monkeypatch):
    """Revoked root keys and the server's way of logging last as long as the process, but must not outlast a test."""
    monkeypatch.setattr(_assemble, "_ROOT_KEYS", RootKeys())
    logger = logging.getLogger("strictres.server")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logger, "propagate", True)
    yield
    logger.setLevel(logging.NOTSET)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """An async test runs on a clock that jumps whenever every task waits."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    trio.run(functools.partial(pyfuncitem.obj, **arguments), clock=trio.testing.MockClock(autojump_threshold=0))
    return True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("STRICTRES_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure here: {report.longrepr}"
    return report


@pytest.fixture
def lab(tmp_path):
    """A network namespace with no way out."""
    from tests.support.lab import Lab

    with Lab(tmp_path, missing=pytest.skip) as lab:
        yield lab


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    from tests.support.commands import run_in_process

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STRICTRES_TRACEBACK", "1")
    return functools.partial(run_in_process, capsys)
