"""Single steps on random indefinite quadratics, against the paper's lemmas and exact solutions."""

import math
from collections import Counter
from dataclasses import astuple
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq

from an2c.problems.own import OwnProblem
from an2c.solver import Counts, find_variant
from an2c.solver.core.context import RunContext
from an2c.solver.core.point import Point
from an2c.solver.driver import implementation

SLACK = 1 + 1e-7
seeds = st.integers(0, 2**32 - 1)


def case(seed, hard=False):
    random = np.random.default_rng(seed)
    n = int(random.integers(2 if hard else 1, 13))
    basis = np.linalg.qr(random.standard_normal((n, n)))[0]
    values = np.sort(random.normal(random.choice([0, 2]), 1, n)) * 10 ** random.uniform(-1, 2)
    along = random.standard_normal(n) * 10 ** random.uniform(-3, 1)
    if hard:
        values[0], along[0] = min(values[0], 0) - 1, 0
    hessian = basis * values @ basis.T
    return (hessian + hessian.T) / 2, basis @ along, 10 ** random.uniform(-3, 2)


def prepared(name, hessian, g, sigma, inverse=None, **parameters):
    variant = find_variant(name)
    method = implementation(variant)(variant.settings(parameters))
    method.control.sigma = sigma
    objective = OwnProblem(
        "model", SimpleNamespace(x0=g, fun=sum, grad=lambda x: g, hess=lambda x: hessian)
    )
    context = RunContext(objective, Counts(), math.inf, inverse)
    return method, Point.at(context, np.zeros(len(g)), 0.0)


def step_of(name, hessian, g, sigma, inverse=None, **parameters):
    method, point = prepared(name, hessian, g, sigma, inverse, **parameters)
    step = method.step(point)
    s = step.s
    assert step.decrease == pytest.approx(-(g @ s + s @ hessian @ s / 2), rel=1e-6)
    return step


def check_lemmas(name, seed, kappa_c):
    hessian, g, sigma = case(seed)
    s, decrease, kind = astuple(step_of(name, hessian, g, sigma, kappa_C=kappa_c))
    p = SimpleNamespace(**find_variant(name).defaults)
    length = np.linalg.norm(s)
    norm = np.linalg.norm(g)
    root = math.sqrt(sigma * norm)
    lowest = np.linalg.eigvalsh(hessian)[0]
    if kind == "regularised":
        shift = math.sqrt(p.kappa_a) * root
        assert length <= SLACK * (1 + p.kappa_theta) / p.varsigma_1 * norm / shift  # (2.8)
        assert SLACK * decrease >= shift * length**2 / 2  # (2.26)
    elif kind == "newton":
        assert length <= SLACK * math.sqrt(norm / sigma)  # (2.21), with no residual
        assert SLACK * decrease >= root * length**2  # (2.27)
        if "K" in name:
            assert (
                np.linalg.norm(hessian @ s + g)
                <= SLACK * p.kappa_b * (root + max(0, -lowest)) * length
            )
        else:
            assert lowest > -kappa_c * root
            assert np.allclose(hessian @ s + (root + max(0, -lowest)) * s, -g, atol=1e-7 * norm)
    else:
        assert lowest <= -kappa_c * root
        assert g @ s <= 0
        assert length == pytest.approx(p.theta * kappa_c * root / sigma)  # (2.15)
        assert (
            SLACK * decrease >= (p.theta * kappa_c) ** 3 * norm**1.5 / math.sqrt(sigma) / 2
        )  # (2.28)
    return kind


@pytest.mark.parametrize("name", ["AN2CE", "AN2CER", "AN2CKU", "AN2CKYU"])
@given(seed=seeds, kappa_c=st.sampled_from([0.5, 3, 1e3, math.inf]))
def test_step_bounds_and_model_decreases(name, seed, kappa_c):
    check_lemmas(name, seed, kappa_c)


@pytest.mark.parametrize("name", ["AN2CE", "AN2CER", "AN2CKU", "AN2CKYU"])
def test_those_cases_force_every_kind_of_step(name):
    kinds = Counter(check_lemmas(name, seed, kappa) for seed in range(150) for kappa in (3, 1e3))
    assert set(kinds) == {"newton", "curvature", *(["regularised"] if name == "AN2CER" else [])}
    assert min(kinds.values()) >= 5


def test_reg_step_gives_way_when_it_is_too_long():
    g = np.array([1.0, 0.0])  # the shift is 10, and (2.8) allows a length of 0.4
    assert step_of("AN2CER", np.diag([-7.4, 1]), g, 1.0).kind == "regularised"
    assert step_of("AN2CER", np.diag([-7.6, 1]), g, 1.0).kind == "newton"


def test_an2ckyu_stops_at_theta_times_the_eigenvalue():
    hessian, g = np.diag([-4.0, 6.0]), np.array([1e-9, 1e-2])
    s, _, kind = astuple(step_of("AN2CKYU", hessian, g, 1.0, kappa_b=1))
    assert kind == "curvature"
    assert s @ hessian @ s / (s @ s) == pytest.approx(-2)


@pytest.mark.parametrize("name", ["SOAN2CE", "SOAN2CKU"])
@given(seed=seeds)
def test_the_second_order_step_follows_the_lowest_eigenvector(name, seed):
    hessian, g, sigma = case(seed, hard=True)
    method, point = prepared(name, hessian, 0 * g, sigma)
    s, decrease, _ = astuple(method.escape(point))
    lowest = np.linalg.eigvalsh(hessian)[0]
    assert np.linalg.norm(s) == pytest.approx(-lowest / sigma)
    assert decrease == pytest.approx(-s @ hessian @ s / 2)
    assert s @ hessian @ s == pytest.approx(lowest * s @ s)


def exact(hessian, g, length_at):
    """The global solution, from an eigendecomposition."""
    values, basis = np.linalg.eigh(hessian)
    along, floor = basis.T @ g, max(0, -values[0])

    def excess(shift):
        return np.linalg.norm(along / (values + shift)) - length_at(shift)

    low = floor * (1 + 1e-11) + 1e-100
    if excess(low) > 0:
        return -basis @ (
            along / (values + brentq(excess, low, low + 1e8, xtol=1e-300, rtol=1e-15, maxiter=500))
        )
    y = -along / (values + low)
    if floor:
        y[0] = math.sqrt(length_at(floor) ** 2 - y[1:] @ y[1:])
    return basis @ y


@pytest.mark.parametrize(
    ("name", "hard", "parameters"),
    [
        ("TR2M", False, {"theta_sub": 1e-9}),
        ("TR2M", True, {"theta_sub": 1e-9}),
        ("TR2K", False, {"forcing": 1e-12}),
    ],
)
@given(seed=seeds)
@example(seed=451)  # rounding can make the step too long at −λ_min and too short just above it
def test_trust_region_steps_are_the_exact_ones(name, hard, parameters, seed):
    hessian, g, sigma = case(seed, hard)
    s, decrease, _ = astuple(step_of(name, hessian, g, sigma, **parameters))
    best = exact(hessian, g, lambda shift: 1 / sigma)
    assert np.linalg.norm(s) <= SLACK / sigma
    assert decrease == pytest.approx(-(g @ best + best @ hessian @ best / 2), rel=1e-6)


@given(seed=seeds)
def test_ar2_minimises_its_cubic_model_and_meets_its_test(seed):
    hessian, g, sigma = case(seed)
    hessian = hessian - min(0, np.linalg.eigvalsh(hessian)[0]) * np.eye(len(g)) * (seed % 2)

    def model(s):
        return g @ s + s @ hessian @ s / 2 + sigma * np.linalg.norm(s) ** 3 / 6

    s = step_of("AR2", hessian, g, sigma).s
    assert model(s) < 0
    assert np.linalg.norm(g + hessian @ s) <= 1.00101 * sigma * (
        s @ s
    ) / 2 + 1e-12 * np.linalg.norm(g)
    if seed % 2:  # a convex model has no other stationary point for Lanczos to stop at
        s = step_of("AR2", hessian, g, sigma, theta_sub=1e-14).s
        assert model(s) == pytest.approx(
            model(exact(hessian, g, lambda shift: 2 * shift / sigma)), rel=1e-6
        )


@given(seed=seeds)
def test_a_preconditioned_step_is_the_regularised_one_in_the_norm_of_m(seed):
    hessian, g, sigma = case(seed)
    hessian, m = hessian @ hessian, np.random.default_rng(seed).uniform(0.1, 10, len(g))
    s = step_of("AN2CKU", hessian, g, sigma, lambda x, r: r / m, kappa_b=1).s
    shift = math.sqrt(sigma * np.linalg.norm(g))
    assert np.allclose(
        s,
        -np.linalg.solve(hessian + shift * np.diag(m), g),
        rtol=1e-5,
        atol=1e-7 * np.linalg.norm(s),
    )


def test_a_rejected_step_keeps_the_eigenvalue_and_the_basis():
    hessian, g, _ = case(3, hard=True)
    for name, counter in (("AN2CE", "eigenvalue_computations"), ("AN2CKU", "products")):
        method, point = prepared(name, hessian, g, 1.0, kappa_C=math.inf)
        method.step(point)
        before = getattr(point.context.counts, counter)
        method.control.sigma *= 10
        method.step(point)
        assert getattr(point.context.counts, counter) == before > 0
        assert point.context.counts.hessian_evaluations <= 1
