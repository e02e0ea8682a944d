"""Sparse arrays that are made without SciPy's constructor are as good as those made with it."""

import pickle

import numpy as np
from scipy.sparse import csr_array

from an2c.problems.compiled.copying import copier

FULL = np.array([[1.0, 0, 2], [0, 3, 0]])


def test_scipy_keeps_no_state_that_copies_could_share_but_the_three_arrays():
    """If this fails, `copier` must copy what SciPy has added, or call the constructor."""
    state = vars(csr_array(FULL))
    changeable = {name for name, value in state.items() if not isinstance(value, int | tuple)}
    assert changeable == {"data", "indices", "indptr"}


def test_a_copy_has_the_state_that_the_constructor_gives():
    pattern = csr_array(FULL)
    copy = copier(pattern, pattern.data)()
    assert type(copy) is csr_array
    assert vars(copy).keys() == vars(csr_array(pattern)).keys()
    copy.check_format(full_check=True)
    assert np.array_equal(pickle.loads(pickle.dumps(copy)).toarray(), FULL)


def test_each_copy_has_the_entries_of_its_time_and_can_be_changed_alone():
    pattern = csr_array(FULL)
    entries = pattern.data.copy()
    copy = copier(pattern, entries)
    first, changed = copy(), copy()
    changed.data[0] = 0
    changed.eliminate_zeros()
    changed.resize((1, 2))
    entries *= 2
    assert np.array_equal(first.toarray(), FULL)
    assert np.array_equal(copy().toarray(), 2 * FULL)


def test_copies_can_share_their_indices_but_never_their_entries():
    pattern = csr_array(FULL)
    copy = copier(pattern, pattern.data, share_indices=True)
    assert copy().indices is copy().indices
    assert not np.shares_memory(copy().data, pattern.data)
