"""The nearest-neighbour search, against brute force."""

import numpy as np
import pytest

from dmftd_server.jobs.stored import new_job
from dmftd_server.store import seeds

AXES = ("U", "filling", "mu", "B", "T")


def test_the_search_finds_exactly_what_brute_force_finds(store):
    random = np.random.default_rng(5)
    # Clouds of very different density, one of them beyond the outermost cells.
    centres = np.array([[0.0] * 5, [1.0] * 5, [2, 300, -300, 500, 0.125]])
    sizes = random.choice([1e-200, 1e-3, 0.05, 0.6], (400, 1))
    points = centres[random.integers(3, size=400)] + sizes * random.normal(size=(400, 5))
    points[:, 4] = np.abs(points[:, 4])
    labels = random.choice(["wanted", "also", "unwanted"], 400, p=[0.1, 0.1, 0.8])
    jobs = [new_job("run", "ada", 0, label=str(label), settings={}) for label in labels]
    with store.write() as session:
        session.add_all(jobs)
        session.flush()
        for job, point in zip(jobs, points.tolist(), strict=True):
            session.add(seeds.entry(job.id, job.label, 0, dict(zip(AXES, point, strict=True))))

    lengths = set()
    for trial in range(36):
        held, columns = ("mu", [0, 2, 3, 4]) if trial % 2 else ("filling", [0, 1, 3, 4])
        at = centres[trial % 3, columns] + random.choice([0, 0.01, 0.8]) * random.normal(size=4)
        exact = np.sort(np.linalg.norm(points[labels != "unwanted"][:, columns] - at, axis=1))
        with store.read() as session:
            point = seeds.Target(held, *at.tolist())
            found = seeds.nearest(session, set(labels), point, 6, lambda j: j.label != "unwanted")
        assert [d for _, d in found] == pytest.approx(exact[exact <= 1][:6], abs=1e-12)
        lengths.add(len(found))
    assert {0, 6} <= lengths
