"""Ask the root for its keys when that is due (RFC 5011 section 2.3), and turn what is known of them into anchors.

The file is the truth for all workers. Whichever first finds a refresh due takes the lock and makes it.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import trio

from .._dnssec.keys import key_tag, make_ds, supported
from .._errors import reason
from .._policy import Policy
from .._protocol.codes import DNSKEY, DS
from .._protocol.names import ROOT
from .._protocol.records import RRset
from .._resolver import Engine
from .anchor_file import KeyFile, Record
from .folder import lock, logger
from .moments import Moment
from .rollover import DAY, HOUR, Keys, Status, Trust, observe

_RELOAD_AGAIN = 300  # seconds, where a reload has not brought the new anchors in

# RFC 5011 section 5 would stop validating once every key is revoked. This DS matches no key, so all is bogus instead.
_NO_KEY = bytes([0, 0, 8, 2]) + bytes(32)


class _Tracked(list[RRset]):
    """A policy's trust anchors, with the root's DS records as they were configured."""

    configured: list[bytes]


def tracked_policy(policy: Policy, folder: Path) -> Policy:
    if not (configured := _configured(policy)):
        return policy
    record = KeyFile(folder, configured).load()
    anchors = _anchors(record.trust, policy)
    _report_trouble(record, anchors)
    if set(anchors) == set(policy.anchors.ds_set(ROOT)):
        return policy
    records = _Tracked(rrset for rrset in policy.data.trust_anchors if rrset.name != ROOT)
    records.extend(RRset(ROOT, DS, 0, (ds,)) for ds in anchors)
    records.configured = configured
    return Policy(policy.settings, policy.data._replace(trust_anchors=records), classic=policy.classic)


class Tracker:
    def __init__(self, folder: Path, engine: Callable[[], Engine], on_new_anchors: Callable[[], None]) -> None:
        self._folder, self._engine, self._on_new_anchors = folder, engine, on_new_anchors
        self._asked_for: set[bytes] = set()
        self._asked_at = -math.inf

    async def check(self) -> None:
        """Make a refresh if one is due, and have the policy made again if its anchors are out of date."""
        engine = self._engine()
        if not (configured := _configured(engine.policy)):
            return
        file = KeyFile(self._folder, configured)
        record, now = await trio.to_thread.run_sync(file.load), Moment.of(engine.clock)
        trust = _as_of(record, now)
        # Only time that is on record counts towards a hold-down after a crash.
        is_unrecorded = record.moment is not None and now.at_least_since(record.moment) >= HOUR
        if not trust.refresh_in or (is_unrecorded and (file.is_behind or trust.having(Status.PENDING))):
            trust = await self._update(file, engine, may_ask=True) or trust

        wanted = set(_anchors(trust, engine.policy))
        is_asked_for = wanted == self._asked_for and now.steady - self._asked_at < _RELOAD_AGAIN
        if wanted != set(engine.policy.anchors.ds_set(ROOT)) and not is_asked_for:
            self._asked_for, self._asked_at = wanted, now.steady
            self._on_new_anchors()

    async def record_time(self) -> None:
        """Before stopping, so that this run counts towards a hold-down in full."""
        engine = self._engine()
        if configured := _configured(engine.policy):
            file = KeyFile(self._folder, configured)
            record = await trio.to_thread.run_sync(file.load)
            if file.is_behind or record.trust.having(Status.PENDING):
                await self._update(file, engine, may_ask=False)

    async def _update(self, file: KeyFile, engine: Engine, *, may_ask: bool) -> Trust | None:
        """None where another worker is at it."""
        with contextlib.ExitStack() as stack:
            store = file.store
            try:
                if (held := await trio.to_thread.run_sync(lock, file.path)) is None:
                    return None
                stack.enter_context(held)
            except OSError as error:
                _cannot_save(file, error)
                store = file.remember
            record = await trio.to_thread.run_sync(file.load)
            trust = _as_of(record, now := Moment.of(engine.clock))
            if may_ask and not trust.refresh_in:
                trust, now = await _refreshed(trust, engine), Moment.of(engine.clock)
                _report_trouble(record, _anchors(trust, engine.policy))
            try:
                with trio.CancelScope(shield=True):  # what has been logged must not be lost to a stop
                    await trio.to_thread.run_sync(store, trust, now)
            except OSError as error:
                _cannot_save(file, error)
            return trust


async def _refreshed(old: Trust, engine: Engine) -> Trust:
    policy, trust, is_signed = engine.policy, old._replace(refresh_in=old.retry_after), False
    # Validation tries other servers after a bad one. But a set in which the last key revokes itself fails it.
    for validate in (True, False):
        fresh = engine.with_policy(policy)  # the cache would give the set that has already been seen
        outcome = await fresh.resolve(ROOT, DNSKEY, validate=validate, prime=False)
        if outcome.has_records:
            published, now = outcome.chain[-1].records[0], int(engine.clock.wall())
            trust, is_signed = await observe(old, _configured(policy), published, policy.anchors.algorithms, now)
        if outcome.has_records or outcome.is_out_of_reach:
            break
    _report_changes(old.keys, trust.keys)
    if not is_signed:
        cause = outcome.failure.message if outcome.failure else "no trusted key has a valid signature on them"
        logger.warning("cannot refresh the root's keys; trying again in %.1f h: %s", trust.refresh_in / HOUR, cause)
    return trust


def _configured(policy: Policy) -> list[bytes]:
    """The root's anchors as the user gave them, in the form of DS records. Empty where the root is not validated."""
    records = policy.data.trust_anchors
    if not (policy.settings.dnssec and policy.anchors.ds_set(ROOT)):
        return []
    if isinstance(records, _Tracked):
        return records.configured
    roots = [rrset for rrset in records if rrset.name == ROOT]
    return [rdata if rrset.type == DS else make_ds(ROOT, rdata) for rrset in roots for rdata in rrset.rdatas]


def _anchors(trust: Trust, policy: Policy) -> list[bytes]:
    return supported(trust.anchors(_configured(policy)), policy.anchors.algorithms) or [_NO_KEY]


def _as_of(record: Record, now: Moment) -> Trust:
    if record.moment is None:
        return record.trust
    trust = record.trust.later(now.at_least_since(record.moment))
    return trust if now.is_in_the_boot_of(record.moment) else trust._replace(refresh_in=0.0)


def _report_trouble(record: Record, anchors: Sequence[bytes]) -> None:
    if record.fault and record.moment:
        logger.warning("%s; going on with the root's keys as they were last read", record.fault)
    elif record.fault:
        logger.warning(
            "tracking the root's keys anew from the configured trust anchors: %s; "
            "if the root has changed its key since those were written, give the new one with --trust-anchor",
            record.fault,
        )
    if _NO_KEY in anchors:
        logger.error(
            "every trust anchor of the root has been revoked, so validation fails and clients get SERVFAIL; "
            "to fix it, give the root's new key with --trust-anchor, or upgrade strictres"
        )


def _report_changes(old: Keys, new: Keys) -> None:
    for rdata in old.keys() - new.keys():
        logger.warning("root key %d will not be trusted: it, or the key that signed it, was withdrawn", key_tag(rdata))
    for rdata, key in new.items():
        tag, before = key_tag(rdata), old.get(rdata)
        if before and (before.status, before.vouchers) == (key.status, key.vouchers):
            continue
        if key.status is Status.PENDING:
            logger.info("root key %d is new; it will be trusted if it stays for %.0f days", tag, key.hold_down / DAY)
        elif key.status is Status.MISSING:
            logger.warning("root key %d is no longer published, but was not revoked; it is still trusted", tag)
        elif key.status is Status.REVOKED:
            logger.warning("root key %d has been revoked, and is no longer trusted", tag)
        elif before:
            logger.info("root key %d is published, and is a trust anchor", tag)


def _cannot_save(file: KeyFile, error: OSError) -> None:
    logger.error("cannot save the root's keys to %s: %s", file.path, reason(error))
