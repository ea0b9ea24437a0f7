"""However a store is damaged, `verify` says so or nothing has changed, and nothing crashes."""

import pytest

from dmftd_server.store import schema
from tests.conftest import new_postgres
from tests.store.damage_trial import filled, sound_results, trial
from tests.store.test_released import copy_rows


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return sound_results(tmp_path_factory.mktemp("sound") / "data")


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    with new_postgres() as url:
        copy_rows(filled(tmp_path_factory.mktemp("rows") / "data").parent, url, schema.REVISION)
        yield url.rpartition("/")[2]


@pytest.mark.parametrize(
    "seed", [*range(70), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(70, 200))]
)
def test_damage_is_reported_or_harmless(seed, before, tmp_path):
    trial(seed, tmp_path, before, thorough=seed % 16 == 0)


@pytest.mark.parametrize("seed", range(6))
def test_so_is_damage_to_rows_in_postgresql(seed, before, template, tmp_path):
    with new_postgres(f"TEMPLATE {template}") as url:
        trial(seed, tmp_path, before, url, thorough=seed < 2)
