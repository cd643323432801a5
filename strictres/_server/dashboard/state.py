"""The state of one worker's block lists, root keys and fallback, as the page shows it."""

from ..._dnssec.keys import ds_tag, key_tag
from ..._policy import Policy
from ..._protocol.names import ROOT
from ..._render.dashboard import FallbackState, ListInUse, RootKey, State
from ..._state.key_tracker import KeyTracker
from ..._state.rollover import Status
from ..answer.responder import Responder
from ..control.commands import block_lists
from ..process.fallback import fallback_status


def state_of(responder: Responder, tracker: KeyTracker | None) -> State:
    engine = responder.active.engine
    fallback = fallback_status(responder.active.source)
    return State(
        root_keys=_root_keys(engine.policy, tracker),
        follows_rollovers=tracker is not None,
        lists=[ListInUse(**facts) for facts in block_lists(engine)],
        paused_for=max(responder.paused_until - engine.clock.now(), 0),
        fallback=FallbackState(**fallback) if fallback else None,
    )


def _root_keys(policy: Policy, tracker: KeyTracker | None) -> list[RootKey]:
    """There are none if the root is not validated."""
    anchors = policy.anchors
    if not (policy.settings.dnssec and anchors.configured):
        return []
    trusted = [] if anchors.root_is_all_revoked else anchors.ds_set(ROOT)
    keys = {ds_tag(ds): RootKey(ds_tag(ds), Status.VALID) for ds in trusted}
    record = tracker.records.get(anchors.configured) if tracker else None
    for rdata, key in record.trust.keys.items() if record else ():
        keys[key_tag(rdata)] = RootKey(key_tag(rdata), key.status, key.hold_down)
    keys |= {key_tag(rdata): RootKey(key_tag(rdata), Status.REVOKED) for rdata in anchors.root_keys.revoked}
    return sorted(keys.values())
