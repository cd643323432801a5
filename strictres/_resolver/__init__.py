"""From a question to its answer. The layers above use only what this file exports, above all `Engine`.

engine           the door: resolve a question, recall it from the cache, or ask one server
walk/            RFC 1034 section 5.3.3: aliases, referrals, missing glue, validation. Read `walk/iteration.py` first.
asking/          one question to the servers of one zone: whom to ask, and what to try when they fail
short_cuts/      what saves time. The walk gives the same answers without it.
state            what all questions share, and what each one owns
cache_view       the cache as one question sees it
outcome          how a question ends, and the exception for what fails on the way
failure_caching  which failures are cached, and which questions they stop
local_faults     faults of this host's network, forwarder or clock
source           the protocol that the engine shares with the wrappers around it
waits, tracer    the time-outs; the events that a trace is made from
"""

from .._protocol.queries import QuerySpec
from . import waits
from .asking.attempts import Attempt
from .asking.symptoms import fault_of
from .cache_view import Question
from .engine import Engine
from .outcome import Outcome
from .source import AnswerSource, RecallOptions, ResolveOptions
from .state import Meter

__all__ = [
    "AnswerSource",
    "Attempt",
    "Engine",
    "Meter",
    "Outcome",
    "QuerySpec",
    "Question",
    "RecallOptions",
    "ResolveOptions",
    "fault_of",
    "waits",
]
