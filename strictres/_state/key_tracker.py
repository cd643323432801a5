"""Ask the root for its keys when that is due (RFC 5011 section 2.3), and keep what is known of them on disk.

The truth is in memory. The file and the other workers can add to it, but cannot take a trusted key or a revocation
away, so a file that is lost, damaged or out of date is simply written again. Whichever worker first finds a refresh
due takes the file's lock and makes it.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path

import trio

from .._dnssec.anchors import Configured
from .._dnssec.keys import key_tag
from .._errors import reason
from .._policy import Policy
from .._protocol.codes import DNSKEY
from .._protocol.names import ROOT
from .._resolver import AnswerSource
from .anchor_file import EMPTY, AnchorFile, KeyState, OnDisk
from .files import lock, logger
from .rollover import DAY, HOUR, Keys, Status, Trust, observe
from .timestamps import Timestamp

_CHECK_EVERY = 10  # seconds; within that time a lost file is written again, and another server's change is read
_LAST_TRIES, _LAST_PAUSE = 20, 0.05  # for the lock, which another worker may hold as both stop


class KeyTracker:
    def __init__(self, folder: Path, source: Callable[[], AnswerSource]) -> None:
        """`source` returns the one in use, which a reload replaces."""
        self._folder, self._source = folder, source
        self._keys = source().engines[0].policy.anchors.root_keys
        self.records: dict[Configured, KeyState] = {}
        self.on_news: Callable[[], None] = lambda: None  # called when the records have changed
        self._check_wanted = trio.Event()
        self._logged: set[str] = set()  # troubles with the file, since it was last written

    def restore(self, policy: Policy) -> None:
        """Read the file of a policy's anchors. Call it before that policy is used."""
        if configured := _configured(policy):
            self._merge_file(configured, AnchorFile(self._folder, configured).load())
            _report_if_all_revoked(policy)

    def learn(self, configured: Configured, news: KeyState) -> None:
        """Merge in what the file or another worker knows."""
        known, now = self.records.get(configured, EMPTY), Timestamp.of(self._source().engines[0].clock)
        self._keys.revoke(news.trust.having(Status.REVOKED))
        later, earlier = (news, known) if _is_later(news, known, now) else (known, news)
        self._remember(configured, later._replace(trust=later.trust.keeping(earlier.trust)))

    def check_soon(self) -> None:
        self._check_wanted.set()

    async def wait_for_next_check(self) -> None:
        with trio.move_on_after(_CHECK_EVERY):
            await self._check_wanted.wait()
        self._check_wanted = trio.Event()

    async def check(self) -> None:
        """Make a refresh if one is due, and bring memory and the file up to date with each other."""
        await self._update(is_last=False)

    async def save(self) -> None:
        """Call it before stopping, so that nothing is lost and this run counts in full towards a hold-down."""
        for _ in range(_LAST_TRIES):
            if await self._update(is_last=True):
                return
            await trio.sleep(_LAST_PAUSE)

    async def _update(self, *, is_last: bool) -> bool:
        """Returns False if another worker has the lock."""
        source = self._source()
        engine = source.engines[0]
        if not (configured := _configured(engine.policy)):
            return True
        file = AnchorFile(self._folder, configured)
        self._merge_file(configured, saved := await trio.to_thread.run_sync(file.load))
        record, now = self.records[configured], Timestamp.of(engine.clock)
        # Only time that is on record counts towards a hold-down after a crash.
        is_unrecorded = record.timestamp is not None and (is_last or now.at_least_since(record.timestamp) >= HOUR)
        must_record_time = is_unrecorded and bool(record.trust.having(Status.PENDING))
        is_due = not (is_last or _as_of(record, now).refresh_in)
        if record == saved.record and not (is_due or must_record_time):
            return True

        with contextlib.ExitStack() as stack:
            try:
                if (held := await trio.to_thread.run_sync(lock, file.path)) is None:
                    return False
                stack.enter_context(held)
            except OSError as error:  # the keys are followed all the same
                self._cannot_save(file, error)
                held = None
            self._merge_file(configured, await trio.to_thread.run_sync(file.load))  # as the lock's last holder left it
            trust = _as_of(self.records[configured], now := Timestamp.of(engine.clock))
            if not (is_last or trust.refresh_in):
                await self._refresh(configured, source)
            elif must_record_time or self.records[configured].timestamp is None:
                self._remember(configured, KeyState(trust, now))
            if held:
                await self._store(file, self.records[configured])
        return True

    async def _refresh(self, configured: Configured, source: AnswerSource) -> None:
        engine = source.engines[0]
        policy = engine.policy
        # Validation tries other servers after a bad one. But a set that no trusted key signs may yet revoke a new key.
        for validate in (True, False):
            fresh = source.with_empty_cache()  # the cache would give the set that has already been seen
            outcome = await fresh.resolve(ROOT, DNSKEY, validate=validate, prime=False)
            if outcome.has_records or outcome.is_out_of_reach:
                break
        old = _as_of(self.records[configured], Timestamp.of(engine.clock))
        trust, is_signed = old._replace(refresh_in=old.retry_after), False
        if outcome.has_records:
            published, wall = outcome.chain[-1].records[0], int(engine.clock.wall())
            known = old.revoking(self._keys.revoked)
            trust, is_signed = await observe(known, sorted(configured), published, policy.anchors.algorithms, wall)
        for key in trust.having(Status.REVOKED):
            self._keys.see_revocation(key)
        _report_changes(old.keys, trust.keys)
        self._remember(configured, KeyState(trust.keeping(self.records[configured].trust), Timestamp.of(engine.clock)))
        if not is_signed:
            cause = outcome.failure.message if outcome.failure else "no trusted key has a valid signature on them"
            logger.warning("cannot refresh the root's keys; trying again in %.1f h: %s", trust.refresh_in / HOUR, cause)
        _report_if_all_revoked(policy)

    def _merge_file(self, configured: Configured, saved: OnDisk) -> None:
        if saved.fault and saved.fault not in self._logged:
            self._logged.add(saved.fault)
            _report_fault(saved.fault, is_known=self.records.get(configured, EMPTY).timestamp is not None)
        self._keys.revoke(saved.revoked)
        self.learn(configured, saved.record)

    def _remember(self, configured: Configured, record: KeyState) -> None:
        """Make this the known state, and its keys the trust anchors."""
        trust = record.trust.revoking(self._keys.revoked)
        if (record := record._replace(trust=trust)) != self.records.get(configured):
            self.records[configured] = record
            self._keys.track(configured, trust.anchors(sorted(configured)))
            self.on_news()

    async def _store(self, file: AnchorFile, record: KeyState) -> None:
        assert record.timestamp
        try:
            with trio.CancelScope(shield=True):  # what has been logged must not be lost to a stop
                await trio.to_thread.run_sync(file.store, record.trust, record.timestamp)
        except OSError as error:
            self._cannot_save(file, error)
        else:
            self._logged.clear()

    def _cannot_save(self, file: AnchorFile, error: OSError) -> None:
        """Saving is tried again at every check, but each error is logged only once."""
        if (trouble := f"cannot save the root's keys to {file.path}: {reason(error)}") not in self._logged:
            self._logged.add(trouble)
            logger.error("%s", trouble)


def _configured(policy: Policy) -> Configured:
    """The configured anchors of the root. There are none if the root is not validated."""
    return policy.anchors.configured if policy.settings.dnssec else frozenset()


def _is_later(news: KeyState, known: KeyState, now: Timestamp) -> bool:
    """Only the steady clock of this boot can be believed, since the date may have been set."""
    if news.timestamp is None or known.timestamp is None:
        return news.timestamp is not None
    if not now.is_in_the_boot_of(news.timestamp):
        return False
    return not now.is_in_the_boot_of(known.timestamp) or news.timestamp.steady > known.timestamp.steady


def _as_of(record: KeyState, now: Timestamp) -> Trust:
    if record.timestamp is None:
        return record.trust
    trust = record.trust.later(now.at_least_since(record.timestamp))
    return trust if now.is_in_the_boot_of(record.timestamp) else trust._replace(refresh_in=0.0)


def _report_fault(fault: str, *, is_known: bool) -> None:
    if is_known:
        logger.warning("%s; going on with the root's keys as they were last read", fault)
    else:
        logger.warning(
            "tracking the root's keys anew from the configured trust anchors: %s; "
            "if the root has changed its key since those were written, give the new one with --trust-anchor",
            fault,
        )


def _report_if_all_revoked(policy: Policy) -> None:
    if policy.anchors.root_is_all_revoked:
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
        elif key.status is Status.VALID and before:
            logger.info("root key %d is published, and is a trust anchor", tag)
