"""Matrices in the space of Nambu's spinor (c_up, -c+_down), with a real order parameter.

Such a symmetric matrix X_0 + X_z tau_z + X_x tau_x is stored in the two rows X_11 + X_12 and
X_11 - X_12. Without pairing they are equal, as a paramagnet's spins are, and at half filling they
are the two spins of the Neel state at -U. Singlet pairing fixes the rest:

    X_22(z) = -X_11(-z*)*,    X_12(z) = X_12(-z*)*.

So each function here is told the `flips`: the axes whose reversal takes z to -z*.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..work import Complex, Real

Flips: TypeAlias = tuple[int, ...]
IMAGINARY: Flips = ()
MESH: Flips = (-1,)


def mirrored(values: NDArray[Any], flips: Flips) -> NDArray[Any]:
    """X(-z*)*."""
    return np.asarray(np.flip(values, flips).conj())


def split(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """X_11 and X_12, each (..., 1, M)."""
    one, other = np.split(rows, 2, axis=-2)
    return (one + other) / 2, (one - other) / 2


def joined(normal: NDArray[Any], anomalous: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([normal + anomalous, normal - anomalous], axis=-2)


def parts(rows: Complex, flips: Flips) -> tuple[Complex, Complex, Complex]:
    """X_0, X_z and X_x."""
    normal, anomalous = split(rows)
    other = mirrored(normal, flips)
    return (normal - other) / 2, (normal + other) / 2, (anomalous + mirrored(anomalous, flips)) / 2


def matrices(rows: Complex, flips: Flips) -> Complex:
    """(M, 2, 2), from rows (2, M). X_21 is the mirror image of X_12, which it need not equal."""
    (normal,), (anomalous,) = split(rows)
    lower = [mirrored(anomalous, flips), -mirrored(normal, flips)]
    return np.moveaxis(np.array([[normal, anomalous], lower]), -1, 0)


def inverse(rows: Complex, flips: Flips) -> Complex:
    unit, z, x = parts(rows, flips)
    return np.asarray(joined(unit - z, -x) / ((unit - z) * (unit + z) - x * x))


def change_of_inverse(rows: Complex, less: Complex) -> Complex:
    """(X - Y)^-1 - X^-1 on the imaginary axis, where an inverse is the rows' conjugate over the
    mean of their squares. It keeps its digits however small Y is."""
    size = (np.abs(rows) ** 2).mean(axis=-2, keepdims=True)
    shrinks = (2 * rows * less.conj() - np.abs(less) ** 2).real.mean(axis=-2, keepdims=True)
    return np.asarray((rows * (shrinks / size) - less).conj() / (size - shrinks))


def odd_pairing(gamma: Real) -> Real:
    """A spectrum (2, N), without any part of X_12 that is even in omega."""
    normal, anomalous = split(gamma)
    return joined(normal, (anomalous - anomalous[..., ::-1]) / 2)


def trace(gamma: Real) -> Real:
    """Of a spectrum (2, ..., N)."""
    return np.asarray((gamma + gamma[..., ::-1]).mean(axis=0))


def turned(gamma: Real, angle: float) -> Real:
    """A spectrum (2, N) in the basis whose first vector is (cos, sin) of the angle."""
    unit, z, x = _spectral_parts(gamma)
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    return joined(unit + cos * z + sin * x, cos * x - sin * z)


def principal_angle(gamma: Real) -> float:
    """That of the basis in which a spectrum is most nearly diagonal, every point counting alike."""
    unit, z, x = _spectral_parts(gamma)
    squares = (z + 1j * x) ** 2 / (np.abs(unit) + np.hypot(z, x) + np.finfo(float).tiny)
    return float(np.angle(squares.sum()) / 4)


class Eigenbasis:
    """Of a real symmetric matrix (2, N) that has the parities of a spectrum, point by point."""

    def __init__(self, rows: Real) -> None:
        _, z, x = _spectral_parts(rows)
        self._z, self._x = np.array([z, x]) / (np.hypot(z, x) + np.finfo(float).tiny)

    def diagonal(self, rows: Real) -> Real:
        """The two diagonal elements (2, N) of any such matrix."""
        unit, z, x = _spectral_parts(rows)
        return joined(unit, z * self._z + x * self._x)

    def rows(self, diagonal: Real) -> Real:
        """Of the matrix that has only this diagonal."""
        mean, half = split(diagonal)
        return joined(mean + half * self._z, half * self._x)


def positive(gamma: Real) -> Real:
    """The nearest spectrum (2, N) whose matrix has no negative eigenvalue."""
    if np.array_equal(*gamma):
        return np.maximum(gamma, 0.0)
    basis = Eigenbasis(gamma)
    return basis.rows(np.maximum(basis.diagonal(gamma), 0.0))


def _spectral_parts(gamma: Real) -> list[Real]:
    return [part.imag for part in parts(np.asarray(1j * gamma), MESH)]
