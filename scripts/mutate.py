"""Plant one small fault at a time, and list the faults that the fast tests miss.

mutmut makes the mutants. Its own runner starts pytest anew for each, and runs every test that calls the function, which
for the walk is nearly every test. So here pytest collects once, and each mutant is a fork in which one function's code
is replaced. No source file is changed. The fork runs the tests that reach the mutated line, the likeliest first, until
one fails or its time is up. A larger --seconds may therefore kill a survivor.

Strings and lines that name the tracer are not mutated, and mutmut leaves out constants and decorated functions.
Results are kept in build/mutate/, and hold until a file of the package or of the tests changes.
"""

import argparse
import ast
import contextlib
import dataclasses
import difflib
import functools
import gc
import hashlib
import importlib
import inspect
import multiprocessing
import multiprocessing.connection
import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import libcst
import pytest
from _pytest.runner import runtestprotocol
from mutmut.configuration import config as load_mutmut_config
from mutmut.mutation.file_mutation import create_mutations

PACKAGE, WORK = Path("strictres"), Path("build/mutate")
TARGETS = {  # a file belongs to the first target that matches it
    "gate": ["_cache/gate.py"],
    "glue": ["_protocol/glue.py", "_protocol/scrub.py", "_resolver/walk/referrals.py"],
    "walk": ["_resolver/walk/*.py"],
    "validator": ["_dnssec/validator.py"],
}
TESTS = ["tests/resolver", "tests/dnssec", "tests/server"]
SLOWEST_TEST = 0.5  # CPU seconds while its lines are traced; a slower test is left out
LONGEST_WAIT = 20  # seconds, for a test that hangs without using the CPU
MOST_MEMORY = 2 << 30  # bytes, for a mutant that loops and allocates

MUTMUT_CONFIG = r"""
[tool.mutmut]
source_paths = ["strictres"]
disable_mutation_types = ["string.wrap", "string.lower", "string.upper"]
do_not_mutate_patterns = ['\btracer\b']
"""


class Mutant(NamedTuple):
    path: str
    function: str  # with its class, if it has one
    source: str  # of the mutated function
    line: int
    diff: str


class Measured(NamedTuple):
    seconds: float
    lines: dict[str, frozenset[int]]  # those that the test runs, by file


class Result(NamedTuple):
    status: str  # killed, timed out, survived or not reached
    killer: str = ""
    tried: int = 0  # tests, of those that reach the line
    reaching: int = 0
    seconds: float = 0  # the time that it was allowed

    @property
    def is_caught(self) -> bool:
        return self.status in ("killed", "timed out")


@dataclasses.dataclass
class Saved:
    """What is kept between runs. Tests are named by their pytest ids."""

    digest: str
    mutants: dict[str, list[Mutant]] = dataclasses.field(default_factory=dict)
    tests: dict[str, Measured] = dataclasses.field(default_factory=dict)
    results: dict[Mutant, Result] = dataclasses.field(default_factory=dict)
    # These only put tests in order, so they outlive a change.
    killers: dict[tuple[str, str], Counter[str]] = dataclasses.field(default_factory=lambda: defaultdict(Counter))
    earlier_tests: frozenset[str] = frozenset()

    @classmethod
    def load(cls) -> "Saved":
        files = sorted([*PACKAGE.rglob("*.py"), *Path("tests").rglob("*.py"), Path(__file__)])
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
        try:
            old = pickle.loads((WORK / "saved").read_bytes())
        except (FileNotFoundError, AttributeError, TypeError):  # the last two: from another version of this script
            return cls(digest)
        return old if old.digest == digest else cls(digest, killers=old.killers, earlier_tests=frozenset(old.tests))

    def save(self) -> None:
        (WORK / "saved.new").write_bytes(pickle.dumps(self))
        (WORK / "saved.new").replace(WORK / "saved")


def files_by_target() -> dict[str, list[str]]:
    owners = {}
    for target, patterns in TARGETS.items():
        for pattern in patterns:
            for path in sorted(PACKAGE.glob(pattern)):
                owners.setdefault(str(path), target)
    return {target: [path for path, owner in owners.items() if owner == target] for target in TARGETS}


def mutants_of(path: str) -> list[Mutant]:
    module, mutations, *_ = create_mutations(path, Path(path).read_text())
    classes = [node for node in module.body if isinstance(node, libcst.ClassDef)]
    prefixes = {method: f"{node.name.value}." for node in classes for method in node.body.body}
    mutants = []
    for mutation in mutations:
        function = mutation.contained_by_top_level_function
        if not isinstance(function, libcst.FunctionDef):
            continue
        before = module.code_for_node(function)
        after = module.code_for_node(function.deep_replace(mutation.original_node, mutation.mutated_node))
        changes = list(difflib.unified_diff(before.splitlines(), after.splitlines(), n=0))[2:]
        diff = "\n".join(change for change in changes if not change.startswith("@@"))
        name = prefixes.get(function, "") + function.name.value
        mutants.append(Mutant(path, name, after, mutation.source_span.start_line, diff))
    return list(dict.fromkeys(mutants))


def plant(mutant: Mutant) -> None:
    """The function object stays, so every module that has imported it gets the fault."""
    module = importlib.import_module(mutant.path.removesuffix(".py").replace("/", "."))
    class_name, _, name = mutant.function.rpartition(".")
    owner = getattr(module, class_name) if class_name else module
    tree, scope = ast.parse(mutant.source), vars(module) | vars(owner)
    if class_name:  # super() and private names compile only inside a class
        method, tree = tree.body, ast.parse(f"class {class_name}: pass")
        tree.body[0].body = method
    exec(compile(tree, mutant.path, "exec"), scope)
    old, new = (
        inspect.unwrap(vars(owner)[name]),
        inspect.unwrap((vars(scope[class_name]) if class_name else scope)[name]),
    )
    old.__code__, old.__defaults__, old.__kwdefaults__ = new.__code__, new.__defaults__, new.__kwdefaults__


@functools.cache
def statements_of(path: str) -> list[range]:
    nodes = ast.walk(ast.parse(Path(path).read_text()))
    return [range(node.lineno, node.end_lineno + 1) for node in nodes if isinstance(node, ast.stmt)]


def in_forks(work, jobs, processes):
    """Yield each job with what `work` returns for it in a process of its own, or with None if that was killed."""

    def child(job, sender, folder):
        tempfile.tempdir = folder
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
        sender.send(work(job))

    waiting, running = list(reversed(jobs)), {}
    while waiting or running:
        while waiting and len(running) < processes:
            job, folder = waiting.pop(), tempfile.TemporaryDirectory()
            receiver, sender = multiprocessing.Pipe(duplex=False)
            process = multiprocessing.get_context("fork").Process(target=child, args=(job, sender, folder.name))
            process.start()
            sender.close()
            running[receiver] = job, process, folder
        for receiver in multiprocessing.connection.wait(running):
            job, process, folder = running.pop(receiver)
            try:
                value = receiver.recv()
            except EOFError:
                value = None
                process.join()
                if process.exitcode > 0:
                    raise RuntimeError(f"the fork failed on {job}") from None
            process.kill()  # a test may have left threads behind
            process.join()
            receiver.close()
            folder.cleanup()
            yield job, value


class Runner:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, saved: Saved, mutants: list[Mutant], options: argparse.Namespace) -> None:
        self.saved, self.mutants, self.options = saved, mutants, options
        self.items: dict[str, pytest.Item] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Failed("the tests could not be collected")
        self.items = {item.nodeid: item for item in session.items}
        warm_up()
        if not self.saved.tests:
            self.measure_tests()
        started = time.monotonic()
        for done, (mutant, result) in enumerate(in_forks(self.try_mutant, self.mutants, self.options.jobs), 1):
            self.saved.results[mutant] = result = result or Result("timed out")
            if result.killer:
                self.saved.killers[mutant.path, mutant.function][result.killer] += 1
            if done % 100 == 0 or done == len(self.mutants):
                self.saved.save()
                note(f"{done} of {len(self.mutants)} mutants, {done / (time.monotonic() - started):.1f} a second")
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo) -> pytest.TestReport:
        """pytest takes longer to describe a failure than most tests take to run."""
        return pytest.TestReport(
            item.nodeid, item.location, {}, "failed" if call.excinfo else "passed", None, call.when
        )

    def passes(self, test: str, cpu_seconds: float) -> bool:
        """Either timer ends the process."""
        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
        signal.alarm(LONGEST_WAIT)
        return all(report.passed for report in runtestprotocol(self.items[test], log=False))

    def measure_tests(self) -> None:
        note(f"Finding the lines that each of {len(self.items)} tests runs ...")
        outcomes = dict(in_forks(self.measure, sorted(self.items), self.options.jobs))
        self.saved.tests = {test: measured for test, measured in outcomes.items() if measured}
        self.saved.save()
        for test in sorted(test for test, measured in outcomes.items() if measured is False):
            note(f"left out, since it fails or is skipped with no mutant: {test}")
        note(f"{len(self.saved.tests)} tests are used, and {list(outcomes.values()).count(None)} are too slow")

    def measure(self, test: str) -> Measured | bool:
        paths = {os.path.abspath(path): path for paths in files_by_target().values() for path in paths}
        lines = defaultdict(set)

        def on_line(frame, event, argument):
            lines[frame.f_code.co_filename].add(frame.f_lineno)
            return on_line

        started = time.perf_counter()
        sys.settrace(lambda frame, event, argument: on_line if frame.f_code.co_filename in paths else None)
        has_passed = self.passes(test, SLOWEST_TEST)
        sys.settrace(None)
        seconds = time.perf_counter() - started
        return has_passed and Measured(seconds, {paths[file]: frozenset(seen) for file, seen in lines.items()})

    def try_mutant(self, mutant: Mutant) -> Result:
        tests = self.tests_for(mutant)
        if not tests:
            return Result("not reached")
        plant(mutant)
        deadline, tried = time.process_time() + self.options.seconds, 0
        while tried < len(tests) and time.process_time() < deadline:
            if not self.passes(tests[tried], 3 * SLOWEST_TEST):
                return Result("killed", tests[tried])
            tried += 1
        return Result("survived", "", tried, len(tests), self.options.seconds)

    def tests_for(self, mutant: Mutant) -> list[str]:
        """Those that reach the mutant, the likeliest to kill it first."""
        tests = self.saved.tests
        lines = {test: measured.lines[mutant.path] for test, measured in tests.items() if mutant.path in measured.lines}
        statement = min((span for span in statements_of(mutant.path) if mutant.line in span), key=len)
        reaching = [test for test in lines if not lines[test].isdisjoint(statement)]

        # A test is worth less for each faster one that runs the same lines of the file, or differs only in parameters.
        alike, cost = Counter(), {}
        for test in sorted(reaching, key=lambda test: tests[test].seconds):
            function = test.partition("[")[0]
            alike.update([lines[test], function])
            cost[test] = tests[test].seconds * alike[lines[test]] * alike[function]
        kills = self.saved.killers[mutant.path, mutant.function]
        return sorted(reaching, key=lambda test: (-kills[test], test in self.saved.earlier_tests, cost[test]))


def warm_up() -> None:
    """Do once what each fork would have to do: the late imports, and reading the list of public suffixes."""
    import trio.testing

    from tests.support.world import foo_world

    trio.run(foo_world(signed=True).resolve, clock=trio.testing.MockClock(autojump_threshold=0))
    for module in ("strictres._cli.main", "strictres._policy.blocking"):
        importlib.import_module(module)
    importlib.import_module("strictres._registries").is_known_registry(b"\2co\2uk\0")
    gc.freeze()


def is_settled(result: Result | None, seconds: float) -> bool:
    return result is not None and (result.tried == result.reaching or result.seconds >= seconds)


def report(chosen: dict[str, list[Mutant]], results: dict[Mutant, Result]) -> None:
    scores = []
    for target, mutants in chosen.items():
        done = {mutant: results[mutant] for mutant in mutants if mutant in results}
        for mutant, result in sorted(done.items(), key=lambda pair: (pair[0].path, pair[0].line)):
            if not result.is_caught:
                tests = f" {result.tried} of {result.reaching} tests" if result.reaching else ""
                print(f"{mutant.path}:{mutant.line} {mutant.function}: {result.status}{tests}\n{mutant.diff}\n")
        counts = Counter(results[mutant].status if mutant in done else "not run" for mutant in mutants)
        score = f"{sum(result.is_caught for result in done.values()) / len(done):.1%} caught" if done else "no score"
        details = "".join(f", {count} {status}" for status, count in counts.most_common())
        scores.append(f"{target}: {score}; {len(mutants)} mutants{details}")
    print(*scores, sep="\n")


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def is_sealed() -> bool:
    links = subprocess.run(["ip", "-brief", "link", "show", "up"], capture_output=True, text=True, check=True).stdout
    return [line.split()[0] for line in links.splitlines()] == ["lo"]


def main() -> int:
    parser = argparse.ArgumentParser(
        "scripts/mutate", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"{', '.join(TARGETS)}, or one of their files")
    parser.add_argument("--function", default="", metavar="TEXT", help="only functions with this in their name")
    parser.add_argument("--seconds", type=float, default=3, help="CPU time for one mutant (default: %(default)s)")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)), help="default: one for each core")
    parser.add_argument("--list", action="store_true", help="show the results so far, and run nothing")
    options = parser.parse_args()
    files = files_by_target()
    files |= {path: [path] for paths in files.values() for path in paths}
    if unknown := [target for target in options.targets if target not in files]:
        parser.error(f"{unknown[0]} is neither a target nor a file of one")
    if options.jobs < 1 or options.seconds <= 0:
        parser.error("--jobs and --seconds must be above zero")
    if not is_sealed():
        parser.error("mutants run only in a network namespace with no way out; start this with scripts/mutate")

    WORK.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(WORK):  # not in the project's own file, where it would invite an unsealed `mutmut run`
        Path("pyproject.toml").write_text(MUTMUT_CONFIG)
        load_mutmut_config()
    saved, targets = Saved.load(), options.targets or list(TARGETS)
    new_files = sorted({path for target in targets for path in files[target]} - saved.mutants.keys())
    saved.mutants.update(in_forks(mutants_of, new_files, options.jobs))
    chosen = {
        target: [one for path in files[target] for one in saved.mutants[path] if options.function in one.function]
        for target in targets
    }
    every = dict.fromkeys(mutant for mutants in chosen.values() for mutant in mutants)
    to_run = [mutant for mutant in every if not is_settled(saved.results.get(mutant), options.seconds)]
    status = 0
    if to_run and not options.list:
        arguments = ["-qq", "--capture=sys", "--assert=plain", "-p", "no:cacheprovider", "-m", "not source", *TESTS]
        status = pytest.main(arguments, plugins=[Runner(saved, to_run, options)])
    saved.save()
    report(chosen, saved.results)
    return status


if __name__ == "__main__":
    sys.exit(main())
