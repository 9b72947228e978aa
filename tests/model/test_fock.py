from itertools import product

import numpy as np
import pytest

import sunivr as sv
from sunivr.model import fock


@pytest.mark.parametrize(("modes", "particles"), [(1, 4), (2, 9), (3, 7), (6, 3)])
def test_the_basis_is_in_descending_order_and_places_are_its_rows(modes, particles):
    every = product(range(particles, -1, -1), repeat=modes)
    basis = sv.fock_basis(modes, particles)
    assert basis.tolist() == [list(m) for m in every if sum(m) == particles]
    assert fock.places(basis, particles).tolist() == list(range(len(basis)))
    assert fock.places(basis[-1:], particles) == [len(basis) - 1]


def test_places_beyond_64_bits():
    last = np.array([[0, 0, 0, 1, 10**9 - 1], [0, 0, 0, 0, 10**9]])
    size = fock.dimension(5, 10**9)
    assert fock.places(last, 10**9).tolist() == [size - 2, size - 1]


@pytest.mark.parametrize("seed", range(10))
def test_sectors_are_the_rows_of_the_basis_with_their_numbers(seed):
    rng, basis = np.random.default_rng(seed), sv.fock_basis(5, 6)
    numbers = rng.integers(-2, 3, (rng.integers(1, 4), 5))
    values = rng.choice(basis, 3) @ numbers.T
    expected = np.vstack([basis[(basis @ numbers.T == row).all(axis=1)] for row in values])
    assert np.array_equal(fock.states_with(numbers, values, 6), expected)
