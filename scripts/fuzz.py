"""Fuzz the project's own parsers with atheris. Nothing here opens a socket.

An input that fails is saved under tests/inputs/fuzzed/, where the test suite runs it from then on.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import atheris

# atheris reports each module that it instruments.
with (
    contextlib.redirect_stderr(io.StringIO()),
    atheris.instrument_imports(include=["strictres"], enable_loader_override=False),
):
    from tests.support import fuzzing


def fuzz(target: str, seconds: int, corpus: Path) -> None:
    run, seeds = fuzzing.TARGETS[target]
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    flags = [
        f"-max_total_time={seconds}",
        "-timeout=10",
        "-max_len=16384",
        f"-artifact_prefix={fuzzing.FOUND}/{target}-",
    ]
    fuzzing.FOUND.mkdir(exist_ok=True)
    atheris.Setup([sys.argv[0], *flags, str(corpus)], run)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("--only", choices=fuzzing.TARGETS, action="append")
    parser.add_argument("--seconds", type=int, default=180, help="for each target")
    parser.add_argument("--corpus", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.corpus:
        fuzz(arguments.only[0], arguments.seconds, arguments.corpus)
    failed = False
    for target in arguments.only or fuzzing.TARGETS:  # a process for each, since libFuzzer never returns
        with tempfile.TemporaryDirectory() as corpus:
            command = [
                sys.executable,
                __file__,
                "--only",
                target,
                "--seconds",
                str(arguments.seconds),
                "--corpus",
                corpus,
            ]
            done = subprocess.run(
                command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
            )
        print(f"{target}:", *done.stdout.splitlines()[-40 if done.returncode else -1 :], sep="\n  ", flush=True)
        failed |= bool(done.returncode)
    sys.exit(failed)


if __name__ == "__main__":
    main()
