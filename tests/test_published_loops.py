"""The loops as their papers wrote them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pdcoo
from pdcoo.loops import AD1
from pdcoo.testing import check_result

QP, OPTIMUM = pdcoo.gallery.rand(200, 80, return_solution=True)
LP = pdcoo.gallery.two_stage(3)


def run(problem, variant, **options):
    seen = []
    result = pdcoo.solve(problem, variant=variant, callback=seen.append, **options)
    check_result(problem, result, options.get("tol", 1e-8))
    return result, seen


@pytest.mark.parametrize("variant", ["K1/PCG+sparsified-paper", "K2/MINRES+block-diag+sparsified-paper", "K2/LDL"])
def test_ippmm_follows_its_algorithms(variant):
    result, _ = run(LP, f"{variant}/IPPMM-paper", tol=1e-6)
    assert result.objective == pytest.approx(pdcoo.solve(LP).objective, rel=1e-4)
    history = result.history
    assert (history[1].rho, history[1].delta) == (8, 8)
    assert max(max(record.primal_step, record.dual_step) for record in history) == 0.995
    assert history[-1].mu <= 1e-6 < history[-3].mu * 1e3
    for before, record, after in zip(history, history[1:], history[2:8], strict=False):
        rate = np.clip(abs(1 - record.mu / before.mu), 0.1, 0.9)
        assert np.isclose(after.delta / record.delta, [1 - rate, 1 - rate / 3]).any()


def test_ippmm_caps_each_krylov_solve():
    result, _ = run(LP, "K1/PCG+none/IPPMM-paper", tol=1e-8, max_iterations=25)
    assert max(record.krylov_iterations / record.factorizations for record in result.history[1:]) == 200


def test_a_weaker_test_ends_a_run_that_is_not_optimal():
    result, _ = run(QP, "K2/LDL/IPPMM-paper", tol=1e-4)
    assert (result.status, result.gap > 1e-4) == ("stopped", True)
    assert "Algorithm TC" in result.message


def test_the_published_preconditioner_is_the_kept_columns_alone():
    def check(now):
        if now.system:
            B, W, kept = now.system.B.toarray(), now.system.W, now.preconditioner.kept
            assert (kept == (3 * min(now.system.barrier.mu, 1) <= W)).all()
            vector = np.ones(len(B))
            matrix = now.system.C.toarray() + (B * W * kept) @ B.T
            assert now.preconditioner.apply(matrix @ vector) == pytest.approx(vector, rel=1e-5)
            shares.append(kept.mean())

    shares, options = [], {"drop_threshold": 3, "drop_tuning": False, "max_iterations": 12}
    pdcoo.solve(LP, variant="K1/PCG+sparsified-paper/IPPMM-paper", callback=check, **options)
    assert any(0 < share < 1 for share in shares)


def test_pdco_takes_one_length_and_stops_on_its_scaled_residuals():
    result, seen = run(QP, "K2.5/LDL/PDCO-paper", tol=1e-9)
    assert result.objective == pytest.approx(OPTIMUM.objective, rel=1e-4)
    assert all(record.primal_step == record.dual_step for record in result.history)
    assert (seen[-1].iterate.s * seen[-1].iterate.z).max() <= 1e-9 < (seen[-2].iterate.s * seen[-2].iterate.z).max()


def test_pdcos_sizes_scale_the_problem_and_mu_falls_with_the_step():
    problem = pdcoo.QuadraticProgram([0.0], Q=[[1.0]], lower=0)
    _, seen = run(problem, "K2/LDL/PDCO-paper", mu0=0.5, xsize=4, zsize=4, max_iterations=1)
    assert (seen[0].x, seen[0].z) == (4, 4)
    assert seen[1].iterate.s == pytest.approx(0.75)  # Newton's step from s = z = 1 to s z = 0.5


def test_pdco_takes_a_smooth_objective():
    problem = pdcoo.ConvexProgram(pdcoo.objectives.Entropy(), A=np.ones((1, 5)), row_lower=1, row_upper=1, lower=0)
    assert pdcoo.solve(problem, loop="PDCO-paper").x == pytest.approx(0.2, rel=1e-5)


def test_potential_reduction_repeats_the_thesiss_first_obstacle_problem():
    problem, rule = pdcoo.gallery.obstacle(100), AD1(1e-2, 1e-5, 1e-2)
    result, _ = run(problem, "K1x/PCG+ICF/PotentialReduction-paper", tol=1e-7, inner_rule=rule)
    assert (result.iterations, result.krylov_iterations) == pytest.approx((14, 144), rel=0.2)


def test_an_inexact_solve_costs_potential_reduction_no_feasibility():
    problem = replace(QP, c=np.abs(QP.c) + 9)
    result, seen = run(problem, "K2/CPCG/PotentialReduction-paper", start=np.ones(200), tol=1e-6)
    assert result.objective == pytest.approx(pdcoo.solve(problem).objective, rel=1e-5)
    assert (
        max(max(now.iterate.sizes[3:]) for now in seen)
        < 1e-9
        < 1e-6
        < max(r.inner_residual for r in result.history[1:])
    )
    assert all(after.potential < before.potential for before, after in pairwise(result.history))


@pytest.mark.parametrize("start", [None, np.zeros(200), pdcoo.Point(np.ones(200), -np.ones(80), np.ones(200))])
def test_potential_reduction_says_if_it_lacks_a_strictly_feasible_start(start):
    with pytest.raises(ValueError, match="strictly feasible start"):
        pdcoo.solve(QP, loop="PotentialReduction-paper", start=start)
