"""`serve --state-dir` as a process: restarts, `kill -9` during a save, and a full disk."""

import contextlib
import time
from pathlib import Path

import trio

from strictres._assemble import build_engine, load_policy
from strictres._config.file import load_settings
from strictres._state.cache_file import CacheFile
from tests.support.bridge import serve_world
from tests.support.lab import PATIENCE, STRICTRES, wait_for
from tests.support.state_files import fill
from tests.support.stub import says
from tests.support.world import *

FILLED = "www.d000001.test"  # the demo has no such name, so its address can only come from the file


def stop(server):
    server.terminate()
    assert server.wait(PATIENCE) == 0
    assert "internal error" not in server.log


def save_large_cache(folder, names):
    engine, file = build_engine(load_policy(load_settings(None, {"demo": True})[0])), CacheFile(folder, 0)
    fill(engine, names)
    trio.run(file.save, engine)
    file.close()
    return file.path


def test_a_restart_keeps_the_cache_whatever_the_number_of_workers(lab):
    world = foo_world()
    flags = [*serve_world(lab, world), "--state-dir", "state"]
    server = lab.serve(*flags, "--workers", "2")
    assert {says(lab.ask("www.foo.test")) for _ in range(40)} == {GOOD}
    stop(server)
    assert sorted(path.name for path in lab.folder.glob("state/*.jsonl")) == ["cache-0.jsonl", "cache-1.jsonl"]
    time.sleep(1)  # for the TTL to fall
    world.asked.clear()
    server = lab.serve(*flags)
    reply = lab.ask("www.foo.test")
    assert (says(reply), 3500 < reply.answer[0].ttl < 3600, world.asked) == (GOOD, True, [])
    stop(server)


def test_the_roots_keys_are_recorded_and_two_servers_can_share_a_folder(lab):
    first = lab.serve("--demo", "--state-dir", "state")
    wait_for(lambda: list(lab.folder.glob("state/anchors-*.jsonl")), "no anchor file")
    second = lab.serve("--demo", "--state-dir", "state", "--listen", "127.0.0.1:5300")
    second.wait_for_log("another server is using")
    assert says(lab.ask("www.bar.test", port=5300)) == says(lab.ask("www.bar.test")) == GOOD
    stop(second)
    stop(first)
    assert "warning" not in first.log


def test_kill_9_during_a_save_leaves_the_last_state_and_one_draft_at_most(lab):
    path = save_large_cache(lab.folder / "state", 12_000)
    good, draft = path.read_bytes(), path.with_suffix(".tmp")

    def is_saving():
        with contextlib.suppress(FileNotFoundError):
            return draft.stat().st_size > 0
        return False

    def kill_in_time():
        """On a busy machine the save may end before the signal is sent, and that try shows nothing."""
        server = lab.serve("--demo", "--state-dir", "state")
        assert (says(lab.ask(FILLED)), draft.exists()) == ("203.0.113.1", False)
        server.terminate()
        wait_for(lambda: is_saving() or server.poll() is not None, "the save", pause=0.001)
        server.stop()
        if not draft.exists():
            path.write_bytes(good)
        return draft.exists()

    for _ in range(3):
        assert any(kill_in_time() for _ in range(10))
        assert (path.read_bytes() == good, list(path.parent.glob("cache*.tmp"))) == (True, [draft])


def test_a_full_disk_leaves_the_last_state_and_no_draft(lab):
    good = save_large_cache(lab.folder / "seed", 2000).read_bytes()
    (lab.folder / "state").mkdir()
    mount = f"mount -t tmpfs -o size={len(good) * 3 // 2},mode=700 none state && cp -p seed/*.jsonl state"
    holder = lab.start("unshare", "-m", "sh", "-c", f"{mount} && echo mounted && exec sleep 600")
    holder.wait_for_log("mounted")
    folder = Path(f"/proc/{holder.pid}/root{lab.folder}/state")
    for _ in range(2):
        server = lab.serve(
            "--demo", "--state-dir", lab.folder / "state", prefix=("nsenter", "-t", holder.pid, "-m", "-w")
        )
        assert says(lab.ask(FILLED)) == "203.0.113.1"
        stop(server)
        assert "cannot save the cache" in server.log and "no space left on device" in server.log
        assert ((folder / "cache-0.jsonl").read_bytes() == good, list(folder.glob("*.tmp"))) == (True, [])


def test_a_read_only_folder_is_an_error_at_start(lab):
    (lab.folder / "state").mkdir()
    script = 'mount -t tmpfs -o ro,mode=700 none state && exec "$@"'
    command = [*STRICTRES, "serve", "--demo", "--state-dir", "state"]
    done = lab.run("unshare", "-m", "sh", "-c", script, "sh", *command, check=False)
    assert done.returncode and "cannot keep state in state: it is not writable" in done.stderr
