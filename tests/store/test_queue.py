"""The contract of the queue and of transactions, on both databases."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import func, select

from dmftd_server.jobs.stored import new_job
from dmftd_server.store import blobs, queue, search
from dmftd_server.store.models import Blob, State
from dmftd_server.store.opening import open_store
from dmftd_server.store.presence import Holder


def add(store, label="", owner="ada", priority=0, **columns):
    job = new_job("run", owner, priority, label=label, settings={}, **columns)
    with store.write() as session:
        queue.add(session, job)
    return job


def drain(store, holder="server", scope=None):
    return list(iter(lambda: queue.claim(store, holder, 60, scope), None))


def test_priority_comes_first_and_then_owners_take_turns(store):
    for label in ("a1", "a2", "a3", "a4"):
        add(store, label)
    add(store, "late", priority=-1)
    add(store, "b1", "bob"), add(store, "b2", "bob")
    add(store, "urgent", priority=1)
    order = [job.label for job in drain(store)]
    assert (order[0], order[1], order[-1]) == ("urgent", "a1", "late")
    assert [set(order[2:4]), set(order[4:6]), order[6]] == [{"a2", "b1"}, {"a3", "b2"}, "a4"]


def test_a_small_write_passes_the_bulk_writes_that_wait(store):
    order, passed = [], threading.Event()
    store.on_commit = lambda: passed.wait(30)  # still within a bulk writer's turn

    def write(name, transaction):
        with transaction():
            order.append(name)
            if name == "small":
                passed.set()

    with ThreadPoolExecutor(5) as threads, store.write_bulk():
        for name, transaction in [("bulk", store.write_bulk)] * 4 + [("small", store.write)]:
            threads.submit(write, name, transaction)
            time.sleep(0.05)
    assert order == ["small"] + ["bulk"] * 4


def test_racing_stores_claim_each_job_once_and_lose_no_update(store, tmp_path, database_url):
    counter = add(store, state=State.CANCELLED)
    ids = [add(store).id for _ in range(30)]

    def race(name):
        with closing(open_store(tmp_path, database_url)) as own:
            for _ in range(15):
                with own.write() as session:
                    search.find(session, counter.id).steps += 1
            return [job.id for job in drain(own, name)]

    with ThreadPoolExecutor(4) as threads:
        claimed = [job_id for batch in threads.map(race, "abcd") for job_id in batch]
    assert sorted(claimed) == sorted(ids)
    with store.read() as session:
        assert search.find(session, counter.id).steps == 60


def test_only_the_latest_claim_may_write(store):
    add(store)
    old = queue.claim(store, "old", -1)
    assert queue.reclaim(store) == [old.id]
    new = queue.claim(store, "new", 60)
    queue.renew(store, "old", {old.id: old.epoch}, -1)
    assert queue.reclaim(store) == []
    with store.write() as session:
        assert queue.held(session, new.id, new.epoch).holder == "new"
        with pytest.raises(queue.LeaseLost):
            queue.held(session, old.id, old.epoch)


def test_a_dead_holders_leases_end_at_once_and_a_live_ones_do_not(store, tmp_path):
    dead, alive, successor = (Holder(tmp_path) for _ in range(3))
    add(store), add(store)
    orphan = queue.claim(store, dead.name, 3600)
    queue.claim(store, alive.name, 3600)
    dead.close()
    assert queue.reclaim(store, successor.dead_neighbours()) == [orphan.id]
    alive.close(), successor.close()


def test_a_job_that_is_always_interrupted_goes_behind_other_work(store):
    suspect, _ = add(store, interruptions=10), add(store, "other")
    assert queue.claim(store, "server", -1).id == suspect.id
    queue.reclaim(store)
    assert [job.label for job in drain(store)] == ["other"]
    with store.read() as session:
        assert "11 times" in search.find(session, suspect.id).message


def test_a_failed_transaction_leaves_nothing(store):
    job = add(store)
    with pytest.raises(ZeroDivisionError), store.write() as session:
        session.add(blobs.encode(job.id, "poles", 1, {}))
        session.flush()
        raise ZeroDivisionError
    with store.read() as session:
        assert session.scalar(select(func.count()).select_from(Blob)) == 0


def test_a_reader_keeps_its_snapshot_while_a_writer_commits(store):
    with store.read() as session:
        assert search.counts_by_state(session) == {}
        add(store)
        assert search.counts_by_state(session) == {}
    with store.read() as session:
        assert search.counts_by_state(session) == {State.QUEUED: 1}


def test_blobs_give_back_every_bit_and_notice_any_flipped_one(store):
    job = add(store)
    arrays = {
        "a/b/complex": np.array([[complex(np.nan, -0.0), 1j], [2, 3]]).T,
        "count": np.array(7),
        "empty": np.zeros((0, 3)),
        "flag": np.array([True]),
    }
    with store.write() as session:
        session.add(blobs.encode(job.id, "poles", 1, arrays))
    with store.read() as session:
        loaded, blob = (
            blobs.load(session, job.id, "poles", 1),
            blobs.fetch(session, job.id, "poles", 1),
        )
    assert [(k, a.dtype, a.shape, a.tobytes()) for k, a in loaded.items()] == [
        (k, a.dtype, a.shape, a.tobytes()) for k, a in arrays.items()
    ]
    whole = blob.data
    for place in range(0, len(whole), 97):
        blob.data = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        assert not blobs.is_sound(blob)
