"""The special cases of the grid's optimiser, each on a log-likelihood given by a formula."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from volpomp.compiler.support import Support
from volpomp.core.checks.reasons import BOUND, RIDGE
from volpomp.errors import FilterError
from volpomp.grid import identifiability, maximise

REAL, POSITIVE, UNIT = Support(), Support(0), Support(0, 1)
#: Observations with mean 0 and variance 1.
Y = np.tile([-1.0, 1.0], 50)


def normal(mean, sd=1.0):
    return -0.5 * ((Y - mean) / sd) ** 2 - math.log(sd)


@pytest.fixture
def surface(monkeypatch):
    """Make a surface from ``terms(*parameters)``, and a (support, start) for each parameter."""

    def make(terms, *parameters, cost=lambda *values: 1, initial=()):
        class Formula:
            def __init__(self, model, data, effort):
                self.work, self.limit = 0, 1e9 * effort

            def solve(self, theta, most=math.inf):
                if (work := cost(*theta.values())) > min(most, self.limit):
                    raise FilterError("too much work")
                self.work += work
                return SimpleNamespace(terms=np.atleast_1d(terms(*theta.values())))

            def terms_nearby(self, solution, theta):
                return self.solve(theta).terms

        monkeypatch.setattr(maximise, "GridLikelihood", Formula)
        supports = {name: pair[0] for name, pair in zip("abc", parameters, strict=False)}
        start = {name: pair[1] for name, pair in zip("abc", parameters, strict=False)}
        model = SimpleNamespace(supports=supports, initial_params=initial)
        return maximise.Surface(model, Y, start, list(start), 1)

    return make


def test_a_costly_start_gets_the_full_limit_on_work(surface):
    found = surface(normal, (REAL, 1), cost=lambda a: 1e8)
    assert found.at(np.zeros(1)).loglik == -50


def test_a_costly_start_raises_the_budget(surface):
    found = surface(normal, (REAL, 1), cost=lambda a: 1e7)
    assert all(found.at(np.zeros(1)) for _ in range(150))


def test_a_trial_far_costlier_than_the_best_point_is_given_up(surface):
    found = surface(normal, (REAL, 1), cost=lambda a: 1 if a else 2e7)
    assert found.at(np.zeros(1)) is None


def test_a_score_is_taken_away_from_where_the_filter_fails(surface):
    found = surface(normal, (REAL, 1), cost=lambda a: math.inf if a > 1 else 1)
    assert found.scores(found.best, [0]).sum() == pytest.approx(-100, rel=0.01)


def test_a_score_suits_its_step_to_small_units(surface):
    found = surface(lambda a: normal(1e6 * a + 1), (REAL, 0))
    assert found.scores(found.best, [0]).sum() == pytest.approx(-1e8, rel=0.01)


def test_a_score_suits_its_step_to_large_units(surface):
    found = surface(lambda a: normal(1e-10 * a + 1), (REAL, 0))
    assert 1e8 * found.scores(found.best, [0]).sum() == pytest.approx(-1, rel=1e-4)


def test_a_second_difference_stays_local_without_a_score(surface):
    found = surface(normal, (REAL, 0))
    steps, _ = found.differences(found.best, [0], np.zeros(1))
    assert steps[0] < 0.1  # The standard error.


def test_a_step_is_found_with_singular_information():
    step = maximise._trust_region_step(np.diag([4.0, 0]), np.array([2.0, 0]), np.ones(2))
    np.testing.assert_allclose(step, [0.5, 0])


def test_a_weak_parameter_does_not_shorten_the_others_steps():
    step = maximise._trust_region_step(np.diag([4, 1e-3]), np.array([2.0, 1]), np.ones(2))
    np.testing.assert_allclose(step, [0.5, 1], rtol=1e-6)


def test_a_step_that_gains_its_whole_slope_is_lengthened(surface):
    found = surface(normal, (REAL, -100))
    assert maximise._line_search(found, found.best, np.ones(1), 1e4, 10).t[0] == -90


def test_a_parameter_in_large_units_gets_a_large_radius(surface):
    found = surface(lambda a: normal(a / 1e4), (REAL, 1e3))
    maximise.quasi_newton(found, found.best, [0])
    assert found.units[0] == pytest.approx(1e3, rel=0.02)  # The standard error.


def test_an_initial_value_has_information_without_a_score(surface):
    found = surface(lambda a: -0.5 * a**2, (REAL, 0), initial=["a"])
    found.units = np.ones(1)
    assert maximise.quasi_newton(found, found.best, [0])[1][0, 0] == pytest.approx(1, rel=0.01)


def test_the_information_stays_positive_where_the_likelihood_is_convex(surface):
    found = surface(lambda a: Y * a / 10 + math.exp(-(a**2) / 2) / 100, (REAL, 2.5))
    point, information = maximise.quasi_newton(found, found.best, [0])
    assert information[0, 0] > 0
    assert point.t[0] == pytest.approx(0, abs=0.05)


def test_a_very_poor_start_uses_each_parameters_own_curvature(surface):
    # While a is far off, the scores' outer product gives b a wrong step.
    found = surface(lambda a, b: normal(a) + normal(math.log(b)), (REAL, 1e3), (POSITIVE, 2))
    trials, at = [], found.at
    found.at = lambda t: trials.append(t) or at(t)
    point, _ = maximise.quasi_newton(found, found.best, [0, 1])
    assert trials[0][1] == pytest.approx(0, abs=0.05)
    assert point.loglik == pytest.approx(-100, abs=0.01)


def test_a_search_gives_up_a_goal_beyond_its_reach(surface):
    work = []
    for goal in (-math.inf, 1e6):
        found = surface(normal, (REAL, 3), (POSITIVE, 3))
        maximise.quasi_newton(found, found.best, [0, 1], goal)
        work.append(found.likelihood.work)
    assert work[1] < work[0]


def test_a_search_ends_when_its_gains_vanish(surface):
    # The scores promise a gain that the points do not give.
    found = surface(normal, (REAL, 0.005))
    found.at = lambda t: found.best._replace(t=t, loglik=found.best.loglik + 1e-6)
    calls, scores = [], found.scores
    found.scores = lambda *given: calls.append(given) or scores(*given)
    maximise.quasi_newton(found, found.best, [0])
    assert len(calls) == 1


def test_a_start_on_a_plateau_is_left(surface):
    found = surface(lambda a: normal(a - 1), (POSITIVE, 1e-12))
    assert identifiability.find_maximum(found).point.loglik == pytest.approx(-50, abs=0.001)


def test_a_bound_is_approached_only_while_that_is_cheap(surface):
    found = surface(lambda a: -a, (POSITIVE, 5e-4), cost=lambda a: 1 if a > 1e-4 else 5)
    falls, nearer = identifiability._slice(found, found.best, 0, 0.1)
    assert len(falls) == 1
    assert nearer.t[0] == pytest.approx(math.log(5e-4) - 1)


def test_a_parameter_that_loses_its_effect_at_anothers_bound_is_on_a_ridge(surface):
    found = surface(lambda a, b: -b * (1 + 1e4 * a**8), (UNIT, 0.1), (POSITIVE, 5e-4))
    reasons, _, _ = identifiability._diagnose_weak(found, found.best, np.ones(2), np.zeros(2))
    assert reasons == {0: RIDGE, 1: BOUND}


def test_a_parameter_that_drifted_does_not_hide_a_gain(surface):
    found = surface(lambda a, b: b * (10 * a - 1), (UNIT, 1e-6), (UNIT, 1e-6))
    with pytest.raises(identifiability._HigherPointError):
        identifiability._diagnose_weak(found, found.best, np.ones(2), np.zeros(2))


def test_a_ridge_that_ends_at_a_bound_is_a_ridge(surface):
    found = surface(lambda a, b: normal(a + b - 1), (POSITIVE, 1e-4), (POSITIVE, 1))
    assert identifiability.find_maximum(found).reasons == {0: RIDGE, 1: RIDGE}


def test_a_straight_ridge_is_found(surface):
    found = surface(lambda a, b: normal(a + b), (REAL, 1), (REAL, -1))
    assert identifiability.find_maximum(found).reasons == {0: RIDGE, 1: RIDGE}


def test_a_curved_ridge_is_found(surface):
    found = surface(lambda a, b: normal(a * b - 1), (REAL, 1), (REAL, 1))
    assert identifiability.find_maximum(found).reasons == {0: RIDGE, 1: RIDGE}


def test_a_profile_that_falls_as_predicted_is_no_ridge(surface):
    found = surface(lambda a, b: normal(a + b) - 5e-8 * a**2, (REAL, 0), (REAL, 0))
    matrix = np.array([[100 + 1e-5, 100], [100, 100]])
    assert not identifiability._ridge_move(found, found.best, 0, [1], matrix).any()


def test_a_huge_variance_prompts_a_test_for_a_ridge(surface):
    def terms(a, b):
        return normal((math.log(a) + b) / 8)

    found = surface(terms, (POSITIVE, 1), (REAL, 0))
    # An error in the finite differences hides the ridge from the eigenvalues.
    found.derivatives = lambda point, shifts, known: (
        np.zeros(len(shifts)),
        shifts @ np.array([[1.5625, 1.5625], [1.5625, 1.6]]) @ shifts.T,
    )
    found.scores(found.best, [0, 1])
    found.units = np.ones(2)
    assert 0 in identifiability._diagnose(found, found.best, np.eye(2))[0].reasons


def test_a_narrow_peak_is_measured_along_its_axes(surface):
    found = surface(
        lambda a, b: normal(a + b) - 5e-6 * (a - b) ** 2 - (a + b) ** 4, (REAL, 0), (REAL, 0)
    )
    found.units = np.ones(2)
    maximum = identifiability._diagnose(found, found.best, 100 * np.eye(2))[0]
    expected = np.linalg.inv(100 * np.ones((2, 2)) + 1e-3 * np.array([[1, -1], [-1, 1]]))
    np.testing.assert_allclose(maximum.covariance, expected, rtol=0.01)


def test_a_peak_at_the_end_of_the_scale_is_no_maximum(surface):
    found = surface(lambda a: normal(math.log(a) + 29.5), (POSITIVE, math.exp(-29.5)))
    assert not identifiability.find_maximum(found).reached


def test_a_search_that_cannot_improve_keeps_its_diagnosis(surface):
    found = surface(lambda a: normal(math.log(a) + 29.5), (POSITIVE, math.exp(-29.5)))
    assert identifiability.find_maximum(found).covariance[0, 0] == pytest.approx(0.01, rel=0.01)


def test_newtons_step_finishes_a_search_that_stopped_short(surface):
    # Large scores that cancel make the first step, and its promised gain, tiny.
    found = surface(lambda a: 1e3 * Y * a - a**2 / 100, (REAL, 1))
    maximum = identifiability.find_maximum(found)
    assert maximum.reached
    assert maximum.point.t[0] == pytest.approx(0, abs=0.01)
