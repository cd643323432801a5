"""The words of a command line that people know from dig: @SERVER, +OPTION and the class."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._config.system_servers import parse_servers
from .._config.values import nearest
from .._errors import InputError
from .._input.questions import host_of, is_plainly_a_name, quoted
from .._input.servers import Server, split_scheme
from .._protocol.addresses import DNS_PORT
from .._protocol.codes import IN
from .layout import Layout
from .terminal import warn

_TLS_PORT = 853
_CLASSES = {"IN": IN, "CH": 3, "CHAOS": 3, "HS": 4, "HESIOD": 4, "CLASS1": IN, "CLASS3": 3, "CLASS4": 4}
_SECONDS, _TRIES, _SPLIT, _LONGEST_WAIT = 5, 3, 56, 3600  # the first three are dig's defaults

_PARTS = ("question", "comments", "stats", "answer", "authority", "additional")  # what +all sets
_ANYWHERE = "short trace tcp dnssec cdflag timeout tries retry all ttlid class split"
_FOR_A_SERVER = (
    "recurse adflag aaflag raflag tcflag zflag coflag ignore edns bufsize nsid cookie expire keepalive padding "
    "ednsopt ednsflags qid identify"
)
_ONLY_FOR_A_SERVER = "subnet tls tls-ca tls-hostname"  # without one, the answer would mislead
_HARMLESS = (
    "cmd multiline rrcomments crypto ttlunits expandaaaa onesoa idn idnin idnout besteffort fail keepopen "
    "badcookie showbadcookie showbadvers ednsnegotiation"
)
# The "no" form of each option in these two tables is what strictres does anyway.
_NOTED = {
    "search showsearch ndots": "names are always taken as absolute",
    "qr": "the query is not printed",
    "unknownformat": "records of known types are printed in their usual form",
}
_REFUSED = {
    "json yaml": "use --json",
    "nssearch": "`strictres check ZONE` asks each server of a zone",
    "sigchase topdown": "`strictres why NAME` follows the chain of trust",
    "trusted-key": "use --trust-anchor FILE",
    "domain": "names are always taken as absolute, so write the whole name",
    "dns64prefix": "ask for `ipv4only.arpa AAAA` at the resolver",
    "https https-get https-post http-plain http-plain-get http-plain-post quic": "+tls is the only encryption here",
    "tls-certfile tls-keyfile": "strictres sends no client certificate",
    "opcode header-only proxy proxy-plain": "strictres sends only plain queries",
}
_SYNONYMS = {"vc": "tcp", "do": "dnssec", "rdflag": "recurse", "aaonly": "aaflag", "defname": "search"}
_NAMES = (
    *_PARTS,
    *_SYNONYMS,
    *" ".join((_ANYWHERE, _FOR_A_SERVER, _ONLY_FOR_A_SERVER, _HARMLESS, *_NOTED, *_REFUSED)).split(),
)
# An abbreviation that fits several options means the common one.
_COMMON = ("short", "tcp", "dnssec", "adflag", "aaflag", "ttlid", "edns", "trace", "recurse", "answer", "question")
_NUMBERS = dict.fromkeys(("timeout", "tries", "retry", "bufsize", "padding", "ednsflags", "qid", "split"), 65535)
_NUMBERS["edns"] = 255
_NEED_A_VALUE = ("timeout", "tries", "retry", "padding", "qid", "subnet", "ednsopt", "tls-hostname")
_MAY_HAVE_A_VALUE = (*_NUMBERS, *_NEED_A_VALUE, "cookie", "tls-ca", "ndots")

# For the shell's completion: those that do something.
OFFERED = [
    option + "=" * (option in _NEED_A_VALUE)
    for option in (*_ANYWHERE.split(), *_PARTS, *_FOR_A_SERVER.split(), *_ONLY_FOR_A_SERVER.split())
]
HELP = """\b
Options of dig:
  +short             print only the data of the records
  +trace             show each step from the root
  +tcp               send queries over TCP
  +dnssec            also print signatures and proofs
  +cd                do not validate
  +noall +answer     print only the answer section
  +nosplit           print keys and signatures with no spaces
  +time=T +tries=N   wait T seconds, N times
  +norec             with @SERVER, ask for no recursion
  +subnet=RANGE      with @SERVER, send this client subnet
  +tls               with @SERVER, use TLS; the same as @tls://SERVER
  +tls-hostname=NAME
                     use TLS, and check the certificate for this name

"""


class DigOptions(NamedTuple):
    server: Sequence[Server]  # what @SERVER stands for; @system may be several
    switches: Mapping[str, bool]  # each option that was given, by its full name
    values: Mapping[str, str]  # what followed its "="
    edns_options: Sequence[str]  # the values of +ednsopt, which may be repeated
    rdclass: int

    def is_on(self, option: str, default: bool = False) -> bool:
        return self.switches.get(option, default)

    def number(self, option: str, default: int) -> int:
        return _integer(self.values[option]) if option in self.values else default

    @property
    def trace(self) -> bool:
        return self.is_on("trace")

    @property
    def tcp(self) -> bool:
        return self.is_on("tcp")

    @property
    def tls(self) -> bool:
        return self.is_on("tls", self.is_on("tls-ca") or self.is_on("tls-hostname"))

    @property
    def checking_disabled(self) -> bool:
        return self.is_on("cdflag")

    @property
    def tries(self) -> int | None:
        """None leaves the timing to the settings."""
        return max(1, self.number("tries", _TRIES)) if self.is_on("tries") or self.is_on("timeout") else None

    @property
    def settings(self) -> dict[str, object]:
        """The settings that the options stand for."""
        settings: dict[str, object] = {"dnssec": False} if self.checking_disabled else {}
        if self.tries:
            settings["timeout"] = min(self.tries * max(1, self.number("timeout", _SECONDS)), _LONGEST_WAIT)
        return settings

    @property
    def layout(self) -> Layout:
        shown = {option: on for option, on in self.switches.items() if option in (*_PARTS, "ttlid", "identify")}
        # As in dig, a piece is a multiple of four characters, so that each is base64 in itself.
        split = (self.number("split", _SPLIT) + 3) // 4 * 4 * self.is_on("split") if "split" in self.switches else None
        return Layout(**shown, rdclass=self.is_on("class", True), split=split)


def split_dig_options(
    words: Sequence[str], port: int | None, rdclass: str | None = None, names: Sequence[str] = ()
) -> tuple[list[str], DigOptions]:
    """Returns the names and types, and dig's options. If an option is given twice, the last one counts, as in dig.

    `rdclass` and `names` are the values of -c and -q.
    """
    servers = list(dict.fromkeys(word for word in words if word.startswith("@")))
    if len(servers) > 1:
        raise InputError("give one @SERVER; `strictres check ZONE` asks all the servers of a zone")
    if port is not None and not servers:
        raise InputError("-p is the port of @SERVER, so give both, as in `strictres @127.0.0.1 -p 5300 example.com`")
    others = [*map(_marked_as_name, names), *(word for word in words if not word.startswith(("@", "+")))]
    others, class_number = _split_class(others, rdclass)
    plain_server, implied = split_scheme(servers[0]) if servers else ("", [])
    dig = _read_options([*implied, *(word for word in words if word.startswith("+"))], class_number)
    if not servers or dig.trace:
        where = "and cannot go with +trace" if dig.trace else "such as @system"
        if class_number != IN:
            raise InputError(f"only the class IN can be looked up from the root; another needs @SERVER, {where}")
        if option := next(filter(dig.is_on, _ONLY_FOR_A_SERVER.split()), None):
            raise InputError(f"+{option} needs @SERVER, {where}")
    server = parse_servers(plain_server, port, _TLS_PORT if dig.tls else DNS_PORT) if servers else []
    return others, dig._replace(server=server)


def warn_of_ignored_options(dig: DigOptions, *, short: bool) -> None:
    """Some options mean nothing in a look-up that starts at the root."""
    for option in _FOR_A_SERVER.split():
        is_usual = option in ("recurse", "edns", "cookie")  # so that turning it off asks for something
        if dig.is_on(option) or (is_usual and option in dig.switches):
            typed = option if dig.is_on(option) else f"no{option}"
            warn(f"+{typed} means nothing without @SERVER: strictres makes its own queries, and follows referrals")
    if dig.trace and dig.server:
        warn("+trace starts at the root, so @SERVER is not asked")
    if dig.trace and (short or not dig.layout.comments):
        warn("+trace has no short form, so the tree is shown")
    elif not dig.trace and (parts := [f"+{part}" for part in ("authority", "additional", "stats") if dig.is_on(part)]):
        warn(f"only a reply from @SERVER has {' or '.join(parts)} to show; --proof adds a denial's SOA")


def _marked_as_name(text: str) -> str:
    """With its final dot, a word cannot be taken for a type or a class."""
    if "=" in host_of(text):
        raise InputError(f"-q takes a name, not {quoted(text)}")
    return text if is_plainly_a_name(text) else f"{text}."


def _split_class(words: list[str], flag: str | None) -> tuple[list[str], int]:
    """A word is a class only beside a plain name, so `ch NS` asks for the servers of Switzerland's domain."""
    classes = [word for word in words if word.upper() in _CLASSES] if any(map(is_plainly_a_name, words)) else []
    if flag is not None and flag.upper() not in _CLASSES:
        raise InputError(f"-c takes the class IN, CH or HS, not {quoted(flag)}")
    numbers = {_CLASSES[word.upper()] for word in (*classes, flag) if word}
    if len(numbers) > 1:
        raise InputError("give one class; for a name such as ch, write 'ch.'")
    return [word for word in words if word not in classes], numbers.pop() if numbers else IN


def _read_options(words: Sequence[str], rdclass: int) -> DigOptions:
    switches: dict[str, bool] = {}
    values: dict[str, str] = {}
    edns_options: list[str] = []
    for word in words:
        option, on, value = _option(word)
        if option == "all":
            others = {name: state for name, state in switches.items() if name not in _PARTS}
            switches = others if on else others | dict.fromkeys(_PARTS, False)
        elif option == "ednsopt":
            edns_options = [*edns_options, value] if on else []
        elif option == "retry":
            option, value = "tries", str(_integer(value) + 1) if on else ""
        switches[option] = on
        values.pop(option, None)
        if on and value:
            values[option] = value
    for options, note in _NOTED.items():
        for option in filter(switches.get, options.split()):
            warn(f"+{option} has no effect: {note}")
    return DigOptions((), switches, values, edns_options, rdclass)


def _option(word: str) -> tuple[str, bool, str]:
    """Its full name, whether it is turned on, and its value."""
    typed, equals, value = word[1:].partition("=")
    stem = typed.lower().removeprefix("no")
    option, on = _full_name(stem, word), stem == typed.lower()
    if advice := next((advice for options, advice in _REFUSED.items() if option in options.split()), None):
        if on:
            raise InputError(f"{quoted(word)} is not an option of strictres; {advice}")
    elif equals and option not in _MAY_HAVE_A_VALUE:
        raise InputError(f"{quoted(word)}: +{option} takes no value")
    elif on and not value and (equals or option in _NEED_A_VALUE):
        raise InputError(f"{quoted(word)} needs a value, as in +{option}=VALUE")
    elif value and option in _NUMBERS and not 0 <= _integer(value) <= _NUMBERS[option]:
        raise InputError(f"{quoted(word)}: +{option} takes a whole number from 0 to {_NUMBERS[option]}")
    return option, on, value


def _full_name(stem: str, word: str) -> str:
    fitting = [name for name in _NAMES if name.startswith(stem)] if stem else []
    common = [name for name in fitting if name in _COMMON]
    for names in ([stem] if stem in fitting else [], fitting, common):
        if len(names) == 1:
            return _SYNONYMS.get(names[0], names[0])
    if fitting:
        raise InputError(f"{quoted(word)} is too short; it fits {', '.join(f'+{name}' for name in sorted(fitting))}")
    advice = nearest(f"+{stem}", [f"+{name}" for name in _NAMES]) if stem else ""
    raise InputError(f"{quoted(word)} is not an option of dig{advice or '; common ones are +short, +trace and +tcp'}")


def _integer(text: str) -> int:
    """Decimal or hexadecimal. Anything else gives -1."""
    if re.fullmatch("0[xX][0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    return int(text) if re.fullmatch("[0-9]{1,10}", text) else -1
