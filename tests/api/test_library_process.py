"""The library in a whole program: fork, exit, Ctrl-C, and a type checker."""

import re
import subprocess
import sys
import textwrap

import dns.message
import pytest
import trio

import strictres
from tests.support.commands import CHECKOUT

DEMO = strictres.Settings(demo=True)
START = """
import asyncio, atexit, os, signal, sys, threading
import strictres
demo = strictres.Settings(demo=True)
"""


def output_of(program):
    ran = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", START + textwrap.dedent(program)],
        capture_output=True,
        text=True,
        timeout=40,
    )
    return (ran.stdout + ran.stderr).strip()


def test_a_child_resolves_although_other_threads_were_busy_at_the_fork():
    program = """
        resolver = strictres.BlockingResolver(demo)
        resolver.resolve("www.signed.example")
        sys.setswitchinterval(1e-5)
        def keep_busy():
            while True:
                resolver.resolve("www.signed.example")
        for _ in range(4):
            threading.Thread(target=keep_busy, daemon=True).start()
        for _ in range(15):
            if not (child := os.fork()):
                signal.alarm(10)
                resolver.resolve("www.signed.example")
                resolver.close()
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
        print("done", flush=True)
        os._exit(0)
    """
    assert output_of(program) == "done"


@pytest.mark.parametrize("before", ["", "resolver.resolve('bar.test')"])
def test_a_handler_at_exit_can_resolve(before):
    program = f"""
        atexit.register(lambda: print(strictres.resolve("www.bar.test", settings=demo).status))
        atexit.register(lambda: print(resolver.resolve("www.signed.example").status))
        resolver = strictres.BlockingResolver(demo)
        {before}
    """
    assert output_of(program).split() == ["NOERROR"] * 2


@pytest.mark.parametrize("call", ["resolve", "why", "check"])
def test_ctrl_c_is_a_keyboard_interrupt(call):
    program = f"""
        from strictres._demo.network import Network
        def interrupt(*query):
            signal.raise_signal(signal.SIGINT)
            return []
        Network.respond = interrupt
        try:
            strictres.{call}("bar.test", settings=demo)
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert output_of(program) == "interrupted"


@pytest.mark.parametrize(
    ("step", "text", "call"),
    [
        ("IN.A.A.from_text", "a. 1 SOA a. b. 1 1 1 1 1\nb.a. 1 A x", strictres.check_zone),
        (
            "ANY.DS.DS.from_text",
            ". DS 1 8 9 00",
            lambda path: strictres.Resolver(strictres.Settings(trust_anchor=path)),
        ),
        ("IN.A.A.from_wire_parser", "", lambda path: strictres.resolve("www.bar.test", settings=DEMO)),
    ],
)
def test_ctrl_c_inside_dnspython_is_not_bad_input(monkeypatch, tmp_path, step, text, call):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    strictres.resolve("bar.test", settings=DEMO)  # the demo's zones are made at first use
    (tmp_path / "file").write_text(text)
    monkeypatch.setattr(f"dns.rdtypes.{step}", interrupt)
    with pytest.raises(KeyboardInterrupt):
        call(tmp_path / "file")


@pytest.mark.parametrize(
    ("call", "advice"),
    [(strictres.resolve, "await strictres.Resolver"), (strictres.why, "to_thread"), (strictres.check, "to_thread")],
)
def test_a_blocking_call_inside_trio_says_what_to_use(call, advice):
    async def main():
        with pytest.raises(RuntimeError, match=advice):
            call("bar.test", settings=DEMO)
        assert await trio.to_thread.run_sync(lambda: call("bar.test", settings=DEMO))

    trio.run(main)


def test_a_closed_resolver_or_nameserver_refuses():
    with strictres.Resolver(DEMO) as resolver:
        assert trio.run(resolver.resolve, "www.bar.test").rrset
    with pytest.raises(RuntimeError, match="closed"):
        trio.run(resolver.resolve, "www.bar.test")
    query = (dns.message.make_query("www.bar.test", "A"), 20, None, 0, True)
    with strictres.Nameserver(DEMO) as nameserver:
        assert nameserver.query(*query).answer
    with pytest.raises(RuntimeError, match="closed"):
        nameserver.query(*query)


def test_closing_ends_the_thread():
    program = """
        async def main():
            async with strictres.Resolver(demo) as resolver:
                await resolver.resolve("bar.test")
                print(threading.active_count())
            print(threading.active_count())
        asyncio.run(main())
    """
    assert output_of(program).split() == ["2", "1"]


@pytest.mark.slow
def test_the_examples_of_the_manual_pass_a_strict_type_check(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs/library.md").read_text(), re.S)
    for number, example in enumerate(examples):
        (tmp_path / f"example{number}.py").write_text(example)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "."]
    ran = subprocess.run(command, cwd=tmp_path, env={"MYPYPATH": str(CHECKOUT)}, capture_output=True, text=True)
    assert ran.stdout.startswith("Success"), ran.stdout
