"""The walk from the root to an answer. Each part uses only those below it, and the layers above use only `Engine`.

engine      the door: resolve, recall, probe one server
walk        aliases, the descent, minimisation, validation, priming; read it first
referrals   RFC 9471: accept a referral, or reject it and recover the glue that it lacks
asking      one question to one zone's servers: a plan with no I/O, and its driver
holds       what a failure means for later questions
own_side    faults of the user's network, forwarder or clock, told before the failure that they cause
state       what all questions share, and what one owns;  failure, outcome  how it ends
waits       how long each of these may take
"""

from .asking.attempts import Attempt, Question, Way
from .asking.faults import fault_of
from .engine import Engine
from .outcome import Outcome
from .state import Meter

__all__ = ["Attempt", "Engine", "Meter", "Outcome", "Question", "Way", "fault_of"]
