"""The Dirichlet energy is computed when it is read, and nothing else shows that."""

import copy
import dataclasses
import pickle

import pytest

import manipart as mp
from manipart.analysis import cells


@pytest.fixture
def solves(monkeypatch):
    calls = []
    solve = cells.dirichlet_eigenvalues
    monkeypatch.setattr(cells, "dirichlet_eigenvalues", lambda *a: calls.append(1) or solve(*a))
    return calls


def test_it_is_computed_once_from_the_labels_as_they_were_found(solves):
    result = mp.partition("torus:24", 3, rng=0)
    labels = result.labels.copy()
    result.labels[:] = 0
    assert not solves
    first, second = result.dirichlet_energy, result.dirichlet_energy
    assert type(first) is float and first == second and len(solves) == 1
    assert first == pytest.approx(mp.energy("torus:24", labels).dirichlet_energy, rel=1e-8)


def saved(result, folder):
    result.save(folder / "a.npz")
    return mp.load_result(folder / "a.npz").dirichlet_energy


@pytest.mark.parametrize(
    "read",
    [
        saved,
        lambda result, _: result.to_dict()["dirichlet_energy"],
        lambda result, _: vars(pickle.loads(pickle.dumps(result)))["dirichlet_energy"],
        lambda result, _: copy.copy(result).dirichlet_energy,
        lambda result, _: copy.deepcopy(result).dirichlet_energy,
        lambda result, _: dataclasses.replace(result, seconds=1.0).dirichlet_energy,
        lambda result, _: dataclasses.asdict(result)["dirichlet_energy"],
    ],
)
def test_every_copy_of_a_fresh_result_has_the_number(read, tmp_path):
    expected = mp.partition("torus:24", 3, rng=0).dirichlet_energy
    value = read(mp.partition("torus:24", 3, rng=0), tmp_path)
    assert type(value) is float and value == expected


def test_it_can_be_replaced_but_not_assigned():
    result = mp.partition("torus:24", 3, rng=0)
    assert dataclasses.replace(result, dirichlet_energy=2.0).dirichlet_energy == 2.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.dirichlet_energy = 2.0
