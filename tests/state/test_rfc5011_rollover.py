"""The root changes its key, over months."""

import errno
import itertools
import os
import shutil

import pytest
import trio

from strictres._dnssec.keys import ds_tag, key_tag
from strictres._protocol.codes import DNSKEY, DS
from strictres._protocol.text import rdata_text
from strictres._server.process.shared_slots import SharedSlots
from strictres._state import files
from tests.support.root_keys import DOT, A, B, C, SignedRoot, revoked
from tests.support.state_files import SAMPLES, Worker, entries_of
from tests.support.world import *

HOUR = 3600


class Root(SignedRoot):
    def __init__(self, machine):
        super().__init__(machine.world)
        self.machine = machine

    async def wait(self, days, *workers, step=12 * HOUR):
        for _ in range(round(days * DAY / step)):
            await trio.sleep(step + 1)
            for worker in workers or [self.machine.worker]:
                await worker.check()

    def trusts(self, *signers, worker=None):
        anchors = (worker or self.machine.worker).engine.policy.anchors.ds_set(DOT)
        return sorted(map(ds_tag, anchors)) == sorted(key_tag(signer.key) for signer in signers)

    async def verdict(self):
        return (await self.world.resolve()).report.dnssec

    @property
    def file(self):
        (path,) = self.machine.folder.glob("anchors-*.jsonl")
        return path

    def configure(self, *signers, rdtype=DS):
        path = self.machine.folder.with_name("anchors")
        records = (
            f"DS {rdata_text(DS, s.ds)}" if rdtype == DS else f"DNSKEY {rdata_text(DNSKEY, s.key)}" for s in signers
        )
        path.write_text("".join(f". {record}\n" for record in records))
        self.world.settings["trust_anchor"] = path

    async def roll(self):
        self.publish(A, B, by=[A])
        self.machine.start()
        await self.wait(32)
        self.publish(revoked(A), B, by=[revoked(A), B])
        await self.wait(2)
        self.publish(B, by=[B])
        assert self.trusts(B)


@pytest.fixture
def root(machine_for, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # there are hundreds of saves
    return Root(machine_for(foo_world(signed=True)))


@pytest.mark.slow
@pytest.mark.parametrize("rdtype", [DS, DNSKEY])
async def test_6_3_a_whole_roll_with_restarts(root, log, rdtype):
    machine = root.machine
    root.configure(A, rdtype=rdtype)
    machine.start()
    await root.wait(5)
    root.publish(A, B, by=[A])
    for reboot in (False, True, False, True):
        await root.wait(7)
        await machine.restart(60, reboot=reboot)
        assert (root.trusts(A), await root.verdict()) == (True, "secure")
    await root.wait(5)
    assert root.trusts(A, B)

    root.publish(A, B, by=[B])
    await root.wait(30)
    await machine.restart(DAY, reboot=True)
    assert await root.verdict() == "secure"
    root.publish(revoked(A), B, by=[revoked(A), B])
    await root.wait(2)
    assert (root.trusts(B), await root.verdict()) == (True, "secure")
    root.publish(B, by=[B])
    await root.wait(60)
    await machine.restart()
    assert (root.trusts(B), await root.verdict()) == (True, "secure")

    root.publish(A, B, C, by=[A])  # whoever stole the old key gets nowhere
    await root.wait(40)
    assert (root.trusts(B), await root.verdict()) == (True, "bogus")
    assert all(log.text.count(told) == 1 for told in ("is new", "is a trust anchor", "has been revoked"))


async def test_2_2_a_key_that_leaves_starts_again(root):
    root.publish(A, B, by=[A])
    root.machine.start()
    await root.wait(25)
    root.publish(A, by=[A])
    await root.wait(2)
    root.publish(A, B, by=[A])
    await root.wait(29)
    assert root.trusts(A)
    await root.wait(4)
    assert root.trusts(A, B)


async def test_2_2_a_key_must_be_seen_again_after_the_hold_down(root):
    root.publish(A, B, by=[A])
    await root.machine.start().check()
    root.world.quirk(lambda ask, reply: [], ROOT)
    await root.wait(40, step=DAY)
    assert root.trusts(A)
    root.world.quirk(lambda ask, reply: [reply], ROOT)
    await root.wait(1)
    assert root.trusts(A, B)


async def test_2_2_revoking_the_voucher_restarts_the_hold_down(root):
    root.configure(A, B)
    root.publish(A, B, C, by=[A])
    root.machine.start()
    await root.wait(20)
    root.publish(revoked(A), B, C, by=[revoked(A), B])
    await root.wait(29)
    assert root.trusts(B)
    await root.wait(4)
    assert root.trusts(B, C)


async def test_2_4_1_a_longer_ttl_is_the_hold_down(root):
    root.publish(A, B, by=[A], ttl=50 * DAY)
    root.machine.start()
    await root.wait(49, step=DAY)
    assert root.trusts(A)
    await root.wait(7, step=DAY)
    assert root.trusts(A, B)


async def test_2_1_only_a_keys_own_signature_revokes_it_and_a_missing_key_is_trusted(root, log):
    root.configure(A, B)
    root.publish(A, B, by=[A])
    await root.machine.start().check()
    root.publish(A, revoked(B), by=[A])
    await root.wait(40, step=DAY)
    assert root.trusts(A, B) and "no longer published" in log.text
    root.publish(B, by=[B])
    await root.wait(2)
    assert await root.verdict() == "secure"
    assert {entry["tag"]: entry["status"] for entry in entries_of(root.file)} == {
        key_tag(A.key): "missing",
        key_tag(B.key): "valid",
    }


async def test_5_with_every_anchor_revoked_validation_fails_loudly(root, log):
    root.publish(revoked(A), B, by=[revoked(A), B])
    await root.machine.start().check()
    assert await root.verdict() == "bogus"
    await root.wait(40, step=DAY)
    log.clear()
    await root.machine.restart()
    assert await root.verdict() == "bogus"
    assert [r.levelname for r in log.records if "every trust anchor" in r.message] == ["ERROR"]
    root.configure(B)
    await root.machine.restart()
    assert await root.verdict() == "secure"


async def test_an_unsupported_anchor_that_is_left_over_does_not_end_validation(root):
    root.configure(A)
    with root.world.settings["trust_anchor"].open("a") as file:
        file.write(f". DS 1 200 2 {'00' * 32}\n")
    root.publish(revoked(A), by=[revoked(A)])
    await root.machine.start().check()
    assert await root.verdict() == "bogus"


@pytest.mark.parametrize(("ttl", "refresh", "retry"), [(2 * DAY, 24, 5), (HOUR, 1, 1), (20 * HOUR, 10, 2)])
async def test_2_3_the_refresh_and_retry_intervals(root, ttl, refresh, retry):
    async def gaps():
        hours = []
        for hour in range(3 * refresh + 1):
            root.world.asked.clear()
            await root.wait(1 / 24, step=HOUR)
            hours += [hour] * bool(root.world.asked)
        return {later - earlier for earlier, later in itertools.pairwise(hours)}

    root.publish(A, by=[A], ttl=ttl)
    root.machine.start()
    assert await gaps() == {refresh}
    await (await root.machine.restart()).check()
    assert root.world.asked == []
    root.world.quirk(lambda ask, reply: [], ROOT)
    assert await gaps() == {retry}


@pytest.mark.parametrize("has_boot_id", [True, False])
@pytest.mark.parametrize("reboot", [False, True])
async def test_a_clock_jump_does_not_cut_the_hold_down_short(root, reboot, has_boot_id):
    """Whoever sets the clock has the old key too, so the signatures fit the false date."""
    if not has_boot_id:
        root.machine.boot_id.unlink()
    root.machine.booted = -100 * DAY
    root.publish(A, B, by=[A])
    await root.machine.start().check()
    await root.machine.worker.state.save()
    root.machine.worker.state.save = trio.lowlevel.checkpoint
    root.world.clock_error = 60 * DAY
    root.world.network._wall_time = lambda: root.world.wall() + 60 * DAY
    await root.machine.restart(10, reboot=reboot)
    await root.wait(29)
    assert root.trusts(A)
    await root.wait(3)
    assert root.trusts(A, B)


@pytest.mark.slow
async def test_a_host_that_is_off_at_night_gets_there(root):
    root.publish(A, B, by=[A])
    root.machine.start()
    for _ in range(62):
        await root.machine.worker.check()
        await trio.sleep(12 * HOUR)
        await root.machine.restart(12 * HOUR, reboot=True)
    assert root.trusts(A, B)


async def test_other_configured_anchors_start_anew_but_revocations_stand(root):
    await root.roll()
    for configured, trusted in (([C], [C]), ([A, C], [C]), ([A], [B])):
        root.configure(*configured)
        await (await root.machine.restart()).check()
        assert root.trusts(*trusted)


async def test_a_damaged_file_is_mended_by_a_running_server_and_distrusted_at_a_start(root, log):
    await root.roll()
    root.file.write_bytes(root.file.read_bytes()[:-9])
    await root.wait(1)
    await root.machine.restart()
    assert root.trusts(B) and "as they were last read" in log.text
    await root.machine.worker.state.save()
    root.file.write_bytes(root.file.read_bytes().replace(b"revoked", b"valid"))
    root.machine.start()
    assert root.trusts(A) and "anew from the configured trust anchors" in log.text
    assert await root.verdict() == "bogus"


async def test_a_revocation_in_a_truncated_file_still_counts(root):
    root.configure(A, B)
    root.revoke_a()
    await root.machine.start().check()
    await root.machine.worker.state.save()
    root.file.write_bytes(root.file.read_bytes()[:-9])
    root.machine.start()
    assert root.trusts(B)


MISHAPS = {
    "deleted": lambda path, older: path.unlink(),
    "folder deleted": lambda path, older: shutil.rmtree(path.parent),
    "emptied": lambda path, older: path.write_bytes(b""),
    "older copy": lambda path, older: path.write_bytes(older),
    "open to all": lambda path, older: path.chmod(0o666),
    "link": lambda path, older: (path.unlink(), path.symlink_to("nowhere")),
    "pipe": lambda path, older: (path.unlink(), os.mkfifo(path)),
}


@pytest.mark.parametrize("mishap", MISHAPS)
async def test_no_mishap_of_the_file_undoes_a_rollover(root, mishap):
    root.publish(A, B, by=[A])
    await root.machine.start().check()
    older = root.file.read_bytes()
    await root.machine.worker.state.save()
    await root.roll()
    MISHAPS[mishap](root.file, older)
    root.machine.worker.reload()
    assert (root.trusts(B), await root.verdict()) == (True, "secure")
    await root.machine.worker.check()
    root.machine.start()  # as after a crash
    assert root.trusts(B)


async def test_an_older_copy_does_not_bring_back_a_key_that_was_withdrawn(root):
    root.publish(A, B, by=[A])
    root.machine.start()
    await root.wait(29)
    older = root.file.read_bytes()
    root.publish(A, by=[A])
    await root.wait(2)
    root.file.write_bytes(older)
    root.publish(A, B, by=[A])
    await root.wait(5)
    assert root.trusts(A)


async def test_a_reload_to_other_anchors_and_back_loses_nothing(root):
    await root.roll()
    root.file.unlink()
    for configured, trusted in (([A, C], [C]), ([A], [B])):
        root.configure(*configured)
        root.machine.worker.reload()
        assert root.trusts(*trusted)


async def test_workers_follow_a_rollover_with_no_file_and_tell_their_replacements(root, log):
    root.publish(A, B, by=[A])
    root.machine.folder.touch()  # so nothing can be made in it
    slots = SharedSlots(2)
    asker, other = Worker(root.machine, 0, slots), Worker(root.machine, 1, slots)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(other.news.run)
        await root.wait(32, asker)
        assert root.trusts(A, B, worker=other)
        root.revoke_a()
        await root.wait(2, asker)
        assert root.trusts(B, worker=other)
        nursery.cancel_scope.cancel()
    assert all(root.trusts(B, worker=Worker(root.machine, number, slots)) for number in (0, 1))
    assert log.text.count("cannot save the root's keys") == 1


async def test_a_revocation_that_a_question_meets_is_saved_and_voids_a_restored_cache(root):
    root.configure(A, B)
    root.publish(A, B, by=[A])
    await root.machine.start().check()
    assert await root.verdict() == "secure"
    engine = (await root.machine.restart()).engine
    assert engine.recall(DOT, DNSKEY)
    root.revoke_a()
    await engine.with_policy(engine.policy).resolve(DOT, DNSKEY, prime=False)
    assert not engine.recall(DOT, DNSKEY)
    root.publish(A, B, by=[A])
    await root.machine.restart()
    assert (root.trusts(B), await root.verdict()) == (True, "bogus")


async def test_the_cache_outlasts_a_restart_after_a_rollover(root):
    await root.roll()
    assert await root.verdict() == "secure"
    await root.machine.restart()
    assert (await root.verdict(), root.world.asked) == ("secure", [])


async def test_a_newer_file_is_set_aside(root):
    await root.machine.start().check()
    root.file.write_bytes(newer := b'{"format":"strictres-anchors","version":7}\n')
    await (await root.machine.restart()).check()
    assert root.file.with_suffix(".v7").read_bytes() == newer


async def test_a_revocation_counts_on_a_full_disk_and_is_saved_later(root, log, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "no space left on device")

    root.configure(A, B)
    root.publish(revoked(A), B, by=[revoked(A), B])
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        await root.machine.start().check()
    assert root.trusts(B) and "no space left" in log.text
    await root.machine.restart()
    assert root.trusts(B)


async def test_one_worker_asks_and_all_follow(root):
    root.publish(A, B, by=[A])
    workers = [root.machine.start(), Worker(root.machine, 1), Worker(root.machine, 2)]
    for worker in workers:
        await worker.check()
    assert len(root.world.asked) == 1
    await trio.sleep(2 * DAY)
    with files.lock(root.file):
        await workers[1].check()
    assert len(root.world.asked) == 1
    await root.wait(30, *workers)
    assert all(root.trusts(A, B, worker=worker) for worker in workers)


@pytest.mark.parametrize("settings", [{"dnssec": False}, {"insecure_zone": ["."]}])
async def test_nothing_is_tracked_where_the_root_is_not_validated(root, settings):
    root.world.settings |= settings
    await root.machine.start().check()
    assert (root.world.asked, list(root.machine.folder.glob("anchors*"))) == ([], [])


async def test_version_1_is_read_for_good(root):
    """Never make the sample again: released servers have written files like it."""
    (sample,) = SAMPLES.glob("anchors-*.jsonl")
    root.machine.folder.mkdir()
    shutil.copyfile(sample, root.machine.folder / sample.name).chmod(0o600)
    root.publish(B, C, by=[B])
    root.machine.start()
    assert root.trusts(B)
    await root.wait(22)
    assert root.trusts(B, C)
