"""Each form of a Hessian, against dense algebra."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import an2c
from an2c.solver import Counts, Limits, find_variant
from an2c.solver.core.result import Stop
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.linalg.banded import Band, BandedHessian
from an2c.solver.linalg.bordered import Bordered
from an2c.solver.linalg.dense import DenseHessian
from an2c.solver.linalg.eigen import lowest_by_few_products
from an2c.solver.linalg.engines import Simplicial, Supernodal
from an2c.solver.linalg.envelope import Envelope
from an2c.solver.linalg.forms import Forms
from an2c.solver.linalg.preconditioner import band_inverse
from an2c.solver.linalg.secular import more_sorensen
from an2c.solver.linalg.sparse import SparseHessian
from tests.support.processes import environment

seeds = st.integers(0, 2**32 - 1)

IDENTITY = sparse.eye_array(120, format="csr")


def agrees(hessian, full, random):
    """Check every method of a Hessian against the same matrix, held in full."""
    lowest = np.linalg.eigvalsh(full)[0]
    b = random.standard_normal(len(full))
    value, vector = hessian.eigenpair()
    assert value == pytest.approx(lowest, rel=1e-7)
    assert vector @ full @ vector == pytest.approx(lowest, rel=1e-6)
    assert np.allclose(hessian.dot(b), full @ b)
    before = hessian.counts.factorisations
    assert not hessian.factorise(-lowest - 0.01)
    assert hessian.factorise(-lowest + 0.01)
    assert hessian.counts.factorisations == before + 2
    assert np.allclose(
        hessian.solve(b), np.linalg.solve(full + (0.01 - lowest) * np.eye(len(b)), b)
    )


@pytest.mark.slow
@given(seed=seeds, rank=st.sampled_from([0, 1, 2, 3, 40]))
def test_sparse_and_low_rank_hessians_agree_with_dense_algebra(seed, rank):
    random = np.random.default_rng(seed)
    n = 150
    beside = random.standard_normal(n - 1)
    matrix = sparse.diags_array(
        [beside, random.normal(random.choice([0, 6]), 1, n), beside], offsets=[-1, 0, 1]
    )
    order = random.permutation(n) if seed % 2 else np.arange(n)
    matrix = (matrix + matrix @ matrix / 9 * (seed % 3)).tocsr()[order][:, order].sorted_indices()
    u = random.standard_normal((rank, n)) / 5
    d = random.standard_normal(rank)
    full = matrix.toarray() + (u.T * d) @ u
    hessian = Forms(Counts()).of((matrix.tocsr(), u, d))
    assert isinstance(hessian, SparseHessian if rank else BandedHessian)
    agrees(hessian, full, random)


@pytest.mark.slow
@given(seed=seeds, width=st.sampled_from([0, 1, 2, 7, 40]), full_rows=st.integers(0, 3))
def test_ragged_bands_with_full_rows_and_missing_diagonals(seed, width, full_rows):
    random = np.random.default_rng(seed)
    n = 200
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    kept = (apart <= width) & (random.random((n, n)) < 0.6)
    kept[random.integers(n, size=full_rows)] = True
    half = random.standard_normal((n, n)) * kept
    hessian = Forms(Counts()).of(sparse.csr_array(half + half.T))
    if width < 40 or not full_rows:
        assert type(hessian.plan) is (Envelope if width < 40 else Band)
    agrees(hessian, half + half.T, random)


def test_a_zero_pivot_is_a_failure():
    forms = Forms(Counts())
    n = 120
    assert not forms.of(sparse.csr_array((n, n))).factorise(0.0)
    assert forms.of(sparse.csr_array((n, n))).factorise(1e-300)
    assert not forms.of(sparse.block_diag([np.ones((2, 2))] * 60, "csr")).factorise(0.0)


@pytest.mark.parametrize(
    "hessian",
    [
        pytest.param(IDENTITY * np.nan, id="S"),
        pytest.param((IDENTITY, np.full((1, 120), np.inf), np.ones(1)), id="U"),
        pytest.param((IDENTITY, np.ones((1, 120)), np.array([np.nan])), id="d"),
    ],
)
def test_an_entry_that_is_not_finite_stops_the_run(hessian):
    with pytest.raises(Stop):
        Forms(Counts()).of(hessian)


def scattered(n, density):
    half = sparse.random_array((n, n), density=density, rng=0)
    return (half + half.T + sparse.eye_array(n)).tocsr()


def test_the_factorisation_is_chosen_by_fill_and_its_analysis_is_kept():
    forms = Forms(Counts())
    tree = sparse.eye_array(3000).tolil()
    for k in range(1, 3000):
        tree[k, k // 2] = tree[k // 2, k] = 0.1
    first, second = forms.of(tree.tocsr()), forms.of(2 * tree.tocsr())
    assert isinstance(first.factor, Bordered)
    assert first.factor.plan is second.factor.plan
    assert isinstance(forms.of(scattered(300, 0.05)).factor, DenseHessian)


def test_a_pattern_is_analysed_only_after_products_have_cost_more():
    hessian = Forms(Counts()).of(scattered(2000, 0.003))
    guess = hessian.products_per_factorisation()
    assert "analysis" not in vars(hessian.plan)
    for _ in range(int(5 * guess)):
        hessian.dot(np.ones(2000))
    assert hessian.products_per_factorisation() > 5 * guess
    assert "analysis" in vars(hessian.plan)


def test_a_look_for_the_lowest_eigenvalue_makes_each_product_once():
    diagonal = np.arange(-3.0, 297)
    seen = []
    value, u = lowest_by_few_products(lambda v: seen.append(v) or diagonal * v, np.ones(300), 6)
    assert len(seen) == 6
    assert value == pytest.approx(u @ (diagonal * u))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["SCOSINE:300", "SBRYBND:300", "VAREIGVL:300", "KSSLS:150", "YATP1LS:35", "SPINLS:20"]
)
def test_a_lent_hessian_gives_the_run_that_a_copy_gives(name):
    p = an2c.load_problem(name)
    variant = find_variant("AN2CX")
    run = p, p.x0, variant, variant.settings({}), Limits(max_iterations=60)
    meddling = SolveOptions(observe=lambda x, _: p.hessp(x + 1, x))
    lent, copied = solve(*run), solve(*run, meddling)
    assert lent.counts == copied.counts
    assert lent.x.tobytes() == copied.x.tobytes()


@pytest.mark.parametrize("engine", [Simplicial, Supernodal])
def test_an_engine_counts_negative_pivots_and_solves(engine):
    full = np.array([[4.0, 1, 0], [1, -3, 1], [0, 1, 5]])
    upper = sparse.csc_matrix(np.triu(full))
    values = upper.data.copy()
    upper.data = np.array([1.0, 0, 1, 0, 1])
    factor = engine(upper)
    assert not factor.factorise(values, negative=0)
    assert factor.factorise(values, negative=1)
    assert full @ factor.solve(np.arange(3.0)) == pytest.approx([0, 1, 2])


def test_the_band_preconditioner_inverts_the_band_and_ignores_the_rest():
    band = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(100, 100)).toarray()
    hessian = band.copy()
    hessian[99, 0] = hessian[0, 99] = 1.0
    r = np.sin(np.arange(100.0))
    assert band @ band_inverse(hessian, Counts())(r) == pytest.approx(r, abs=1e-9)


def test_the_band_preconditioner_of_an_indefinite_matrix_is_definite():
    counts = Counts()
    inverse = band_inverse(np.diag([1.0, -2.0, 0.0]), counts)
    assert (inverse(np.ones(3)) > 0).all()
    assert counts.factorisations > 1


@pytest.mark.parametrize(
    ("diagonal", "g", "multiplier", "length"),
    [
        pytest.param([2.0, 4.0], [1.0, 0.0], 0, 0.5, id="inside"),
        pytest.param([2.0, 4.0], [5.0, 0.0], 3, 1, id="on the boundary"),
        pytest.param([2.0, -1.0], [1.0, 0.0], 1, 1, id="the hard case"),
    ],
)
def test_the_trust_region_subproblem(diagonal, g, multiplier, length):
    hessian = Forms(Counts()).of(np.diag(diagonal))
    s, shift = more_sorensen(hessian, np.array(g), radius=1, slope=0, accuracy=1e-10)
    assert shift == pytest.approx(multiplier)
    assert np.linalg.norm(s) == pytest.approx(length)
    assert (np.array(diagonal) + shift) * s == pytest.approx(-np.array(g), abs=1e-9)


@pytest.mark.slow
def test_rslab_works_in_a_fork_of_a_process_that_has_used_it():
    code = """if True:
        import multiprocessing, signal
        from scipy import sparse
        from an2c.solver.linalg.engines import Supernodal
        def use(seconds):
            signal.alarm(seconds)
            upper = sparse.csc_matrix(sparse.eye(50))
            assert Supernodal(upper).factorise(upper.data, negative=0)
        use(0)
        child = multiprocessing.get_context("fork").Process(target=use, args=[30])
        child.start()
        child.join()
        print(child.exitcode)
        """
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()) == b"0\n"
