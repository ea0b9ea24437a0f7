"""Bands written out by hand, and plain sums over their zones. They use no lattice's code."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy import cos
from scipy.optimize import brentq
from scipy.special import entr, expit

from dmftd_proto import tables
from dmftd_proto.catalogue import Hoppings
from dmftd_server.physics.work import Real


def _square(x: Real, y: Real, z: Real, t2: float = 0.0) -> Real:
    return np.asarray(-(cos(x) + cos(y)) / 2 - t2 * cos(x) * cos(y))


def _cubic(x: Real, y: Real, z: Real, t2: float = 0.0) -> Real:
    pairs = cos(x) * cos(y) + cos(y) * cos(z) + cos(z) * cos(x)
    return np.asarray(-(cos(x) + cos(y) + cos(z) + 2 * t2 * pairs) / 3)


def _honeycomb(x: Real, y: Real, z: Real) -> Real:
    upper = np.abs(1 + np.exp(1j * x) + np.exp(1j * y)) / 3
    return np.array([upper, -upper])


# With D = 1, by three phases that run from 0 to 2 pi; and the band's dimension.
BANDS: dict[str, tuple[Callable[..., Real], int]] = {
    "chain": (lambda x, y, z: -cos(x), 1),
    "square": (_square, 2),
    "triangular": (lambda x, y, z: -(cos(x) + cos(y) + cos(x + y)) * 4 / 9, 2),
    "honeycomb": (_honeycomb, 2),
    "cubic": (_cubic, 3),
    "bcc": (lambda x, y, z: -cos(x) * cos(y) * cos(z), 3),
    "fcc": (lambda x, y, z: -(cos(x) * cos(y) + cos(y) * cos(z) + cos(z) * cos(x)) / 2, 3),
}


def phases(dimensions: int, count: int) -> list[Real]:
    """Three flat arrays, of about `count` points in all."""
    size = round(count ** (1 / dimensions))
    axes = [2 * np.pi * (np.arange(size) + 0.5) / size] * dimensions + [np.zeros(1)] * 2
    return [each.ravel() for each in np.meshgrid(*axes[:3])]


def energies(lattice: str, count: int = 1_000_000, **parameters: float) -> Real:
    band, dimensions = BANDS[lattice]
    return band(*phases(dimensions, count), **parameters).ravel()


def free_electrons(band: Real, filling: float, T: float) -> dict[str, float]:
    """By the names of `Result`, from the band's energies on a mesh much finer than T."""
    mu = brentq(lambda mu: 2 * expit((mu - band) / T).mean() - filling, -20, 20, xtol=1e-12)
    f = expit((mu - band) / T)
    entropy = 2 * float(np.mean(entr(f) + entr(1 - f)))
    return {"mu": mu, "kinetic_energy": 2 * float(np.mean(band * f)), "entropy": entropy}


def hoppings(amplitudes: Mapping[tuple[int, ...], complex], cell: Any = None) -> Hoppings:
    """With the opposite of each vector added."""
    whole = {(*R, 0, 0)[:3]: complex(value) for R, value in amplitudes.items()}
    whole |= {tuple(-n for n in R): value.conjugate() for R, value in whole.items()}
    arrays = np.array([*whole], dtype=float), np.array([*whole.values()])
    given = Hoppings(*arrays, None if cell is None else np.array(cell, dtype=float))
    sound = tables.unpacked(tables.packed(given), tables.HOPPINGS)
    assert isinstance(sound, Hoppings)
    return sound


def random_band(count: int, seed: int, cell: Any = None) -> Hoppings:
    """In three dimensions, without any symmetry: `count` complex hoppings, falling off."""
    random = np.random.default_rng(seed)
    half = [R for R in product(range(-6, 7), repeat=3) if R > (0, 0, 0)]
    nearest = np.array(sorted(half, key=lambda R: np.dot(R, R))[: count // 2])
    sizes = -np.exp(-2.0 * (np.linalg.norm(nearest, axis=1) - 1))
    values = (
        sizes * random.uniform(0.5, 1.5, sizes.size) * np.exp(0.5j * random.normal(size=sizes.size))
    )
    return hoppings(dict(zip(map(tuple, nearest.tolist()), values, strict=True)), cell)
