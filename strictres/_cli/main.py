"""The `strictres` command: finds the subcommand, and turns every error into one line and a status."""

import contextlib
import errno
import gc
import importlib
import io
import itertools
import os
import signal
import sys
from collections.abc import Sequence

import click
from click.shell_completion import CompletionItem

from .._errors import InputError
from . import Status
from .help import epilog

COMMANDS = {
    "resolve": "Look up names, or ask one @SERVER (the default command).",
    "why": "Say why a name fails, and who must fix it.",
    "trace": "Show each step of a look-up.",
    "serve": "Run a recursive DNS server.",
    "control": "Inspect a running server, flush its cache or reload it.",
    "check": "Audit a zone's delegation, servers and DNSSEC.",
    "check-zone": "Check a zone file's records and delegations.",
}
_INTERRUPTED, _CLOSED_PIPE = 130, 141  # what a shell reports for SIGINT and SIGPIPE
_OPEN_FILES = 4096  # an audit of many servers needs more than the 256 that macOS starts with
_GC_THRESHOLD = 50_000  # new objects; importing makes many and no garbage


class _Commands(click.Group):
    """Imports a command only when it is used, so that --help is quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{cmd_name.replace('-', '_')}", __package__).command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _with_command_first(args))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        """The first word is a command, or else belongs to the default one."""
        if names := [name for name in COMMANDS if name.startswith(incomplete)]:
            return [CompletionItem(name, help=COMMANDS[name]) for name in names]
        from .resolve import command, complete_word

        context = click.Context(command, ctx)
        flags = click.Command.shell_complete(self, ctx, incomplete) + command.shell_complete(context, incomplete)
        distinct = {flag.value: flag for flag in flags}  # both have --help
        return list(distinct.values()) or complete_word(context, command.params[0], incomplete)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        # Caught here, since click would print an empty line for the one and exit with 1 for the other.
        status = None
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except* KeyboardInterrupt:
            status = _INTERRUPTED
        except* BrokenPipeError:
            _silence_stdout()
            status = _CLOSED_PIPE
        return status


def _show_version(context: click.Context, parameter: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        from importlib.metadata import version

        from .._protocol import names

        print(f"strictres {version('strictres')} ({'plain Python' if names.__file__.endswith('.py') else 'compiled'})")
        context.exit()


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=epilog(
        "example.com MX",
        "@192.0.2.53 example.com A AAAA +short",
        "why --demo www.rolled.example",
        "trace --demo www.bar.test",
        "serve --listen 127.0.0.1:5300",
        "check example.com",
    ),
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def cli() -> None:
    """An iterative, validating DNS resolver that is strict about glue (RFC 9471).

    Run `strictres COMMAND --help` for the options of a command.
    """
    from .._transport.sockets import raise_descriptor_limit

    raise_descriptor_limit(_OPEN_FILES)


def _with_command_first(arguments: Sequence[str]) -> list[str]:
    if not arguments or arguments[0] in ("-h", "--help", "--version"):
        return list(arguments)
    if arguments[0] == "help":  # the top-level domain is "help."
        return [*arguments[1:2], "--help"]
    position = next((at for at, word in enumerate(arguments) if not word.startswith("-")), 0)
    if arguments[position] in COMMANDS and not {"-f", "-q"} & set(arguments[:position]):
        return [arguments[position], *arguments[:position], *arguments[position + 1 :]]
    return ["resolve", *arguments]


def run(arguments: Sequence[str]) -> int:
    try:
        return int(cli.main(list(arguments) or ["--help"], "strictres", standalone_mode=False) or 0)
    except click.Abort:
        return _INTERRUPTED
    except Exception as caught:
        error: Exception = caught
    if _is_out_of_memory(error):
        del error  # its traceback holds on to whatever filled the memory
        gc.collect()
        print("strictres: out of memory", file=sys.stderr)  # `warn` would need an import
        return Status.FAILED
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    complain = _complain_as_a_plugin if _is_a_plugin(arguments) else _complain
    if isinstance(error, click.ClickException | InputError) and (advice := _for_other_tools(arguments)):
        return complain(advice, Status.BAD_INPUT)
    if isinstance(error, click.ClickException):
        return complain(" ".join(error.format_message().split()), Status.BAD_INPUT)
    if isinstance(error, InputError):
        return complain(str(error) + _mistyped_command(arguments), Status.BAD_INPUT)
    if isinstance(error, OSError):
        _silence_stdout()
        if sys.platform == "win32" and error.errno == errno.EINVAL and not (error.winerror or error.filename):
            return _CLOSED_PIPE  # that is how Windows fails a write to one
        return _complain(error.strerror or str(error), Status.FAILED)
    if os.environ.get("STRICTRES_TRACEBACK"):
        raise error
    return complain(f"internal error: {error!r}; set STRICTRES_TRACEBACK=1 and report it", Status.FAILED)


def _is_out_of_memory(error: BaseException | None) -> bool:
    """The MemoryError may be in a group, or be the cause of another error, as when trio itself runs out."""
    if error is None:
        return False
    if isinstance(error, BaseExceptionGroup):
        return any(map(_is_out_of_memory, error.exceptions))
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    if isinstance(error, ImportError) and "failed to map segment" in str(error):  # how the loader says it
        return True
    return _is_out_of_memory(error.__cause__ or error.__context__)


def _for_other_tools(arguments: Sequence[str]) -> str | None:
    from .other_tools import advice_on_flags

    return advice_on_flags(arguments) if _with_command_first(arguments)[:1] == ["resolve"] else None


def _mistyped_command(arguments: Sequence[str]) -> str:
    import difflib

    word = next((word for word in arguments if not word.startswith("--")), "")
    if word in ("flush", "flush-zone", "lookup"):
        return f" (for a running server, run `strictres control {word} NAME`)"
    close = difflib.get_close_matches(word, COMMANDS, 1, 0.7) if word in arguments[:1] and word[:1] != "+" else []
    return f" (the nearest command is `{close[0]}`)" if close and close[0] != word else ""


def _complain(message: str, status: Status) -> int:
    from .terminal import warn

    warn(message)
    return status


def _is_a_plugin(arguments: Sequence[str]) -> bool:
    """Read from the words, since the error may be that click could not parse them."""
    is_nagios = "--format=nagios" in arguments or ("--format", "nagios") in itertools.pairwise(arguments)
    return is_nagios and _with_command_first(arguments)[0] == "check"


def _complain_as_a_plugin(message: str, status: Status) -> int:
    """Nagios reads only stdout, and would take status 2 for a broken zone."""
    from .._render.monitoring import PluginState, plugin_line

    print(plugin_line(PluginState.UNKNOWN, message))
    return PluginState.UNKNOWN


def _silence_stdout() -> None:
    """Keep Python from failing again when it flushes at exit."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:  # the caller has closed it
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        if not sys.stdout.isatty():  # so that on Windows too, `> FILE` gives the same bytes as --output
            sys.stdout.reconfigure(newline="\n")
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.platform != "win32" and sys.argv[1:2] == ["serve"]:  # a reload may be asked for while modules still load
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    gc.set_threshold(_GC_THRESHOLD)
    status = run(sys.argv[1:])
    gc.freeze()  # or Python looks through every object once more as it exits
    sys.exit(status)
