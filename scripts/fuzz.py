"""Fuzz the project's own parsers with atheris. Nothing here opens a socket.

An input that fails is saved under tests/inputs/fuzzed/, where the test suite runs it from then on.
"""

import argparse
import contextlib
import functools
import io
import random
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
    from strictres._input import questions, records
    from strictres._protocol import text
    from tests.support import fuzzing

LONGEST_INPUT = 16384
MOST_GROWTH = 32  # bytes, in one change to a part of an input

# These are pure and spend their time in dnspython, and most of what a run gives them is as in the run before.
REMEMBERED = (
    *(text.name_text, text.type_text, text.rdata_text, text.rcode_text, text.flags_text),
    *(questions.parse_name, questions.parse_type, records.parse_record, records.parse_rdata),
)


def remember_results() -> None:
    modules = [module for name, module in sys.modules.items() if name.startswith("strictres.")]
    for function in REMEMBERED:
        cached = functools.lru_cache(4096)(function)
        for module in modules:
            if vars(module).get(function.__name__) is function:
                setattr(module, function.__name__, cached)


def change_bytes(data: bytes) -> bytes:
    return atheris.Mutate(data, len(data) + MOST_GROWTH)


def fuzz(name: str, seconds: int, corpus: Path) -> None:
    target = fuzzing.TARGETS[name]

    def mutate(data: bytes, longest: int, seed: int) -> bytes:
        return target.mutate(data, random.Random(seed), change_bytes)[:longest]

    for number, seed in enumerate(target.seeds()):
        (corpus / str(number)).write_bytes(seed)
    remember_results()
    fuzzing.FOUND.mkdir(exist_ok=True)
    flags = [f"-max_total_time={seconds}", "-timeout=10", f"-max_len={LONGEST_INPUT}"]
    flags += [f"-artifact_prefix={fuzzing.FOUND}/{name}-", "-entropic_scale_per_exec_time=1"]  # prefer quick inputs
    if target.mutate:  # several changes in a row would nearly always include one that the reader refuses
        atheris.Setup([sys.argv[0], *flags, "-mutate_depth=1", str(corpus)], target.run, custom_mutator=mutate)
    else:
        atheris.Setup([sys.argv[0], *flags, str(corpus)], target.run)
    atheris.Fuzz()


def passes(name: str, seconds: int) -> bool:
    """In a process of its own, since libFuzzer never returns."""
    with tempfile.TemporaryDirectory() as corpus:
        command = [sys.executable, __file__, "--only", name, "--seconds", str(seconds), "--corpus", corpus]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    print(f"{name}:", *done.stdout.splitlines()[-40 if done.returncode else -1 :], sep="\n  ", flush=True)
    return not done.returncode


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("--only", choices=fuzzing.TARGETS, action="append")
    parser.add_argument("--seconds", type=int, default=180, help="for each target")
    parser.add_argument("--corpus", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.corpus:
        fuzz(arguments.only[0], arguments.seconds, arguments.corpus)
    results = [passes(name, arguments.seconds) for name in arguments.only or fuzzing.TARGETS]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
