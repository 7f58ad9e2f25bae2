from types import SimpleNamespace

from ddgpu.portfolio.offers import general_solvers
from ddgpu.portfolio.shares import THRESHOLDS, Entry, favourite, shares
from ddgpu.search.engine import SECOND, Fit, Plan, Role


def started(fit=Fit.FAIR, role=Role.DIAGRAMS, spent=0.1 * SECOND):
    run = SimpleNamespace(x=None)
    return Entry(Plan("some", fit, "", role=role), run, 0, engine=object(), spent=spent)


def test_a_doubtful_search_is_the_favourite_only_after_a_second_promise():
    for fit, promises in (Fit.STRONG, 1), (Fit.FAIR, 2):
        entry = started(fit)
        entry.note_estimate(float("inf"))
        for _ in range(promises):
            assert favourite([entry], None, SECOND) is None
            entry.note_estimate(SECOND)
        assert favourite([entry], None, SECOND) is entry


def test_the_hedge_goes_before_a_doubtful_favourite():
    search, general = started(), started(role=Role.GENERAL)
    search.note_estimate(8 * SECOND)
    own, theirs = shares([search, general], search, SECOND, 0.0)
    assert own < theirs
    general.spent = 2 * SECOND
    assert shares([search, general], search, 3 * SECOND, 0.0) == [1.0, 0.0]


def test_a_heuristic_takes_little_from_a_general_solver_until_a_time_limit_nears():
    heuristic, general = started(role=Role.HEURISTIC), started(role=Role.GENERAL)
    heuristic.improved_at = heuristic.spent
    assert shares([heuristic, general], None, SECOND, 0.0) == [THRESHOLDS.hedge, 1.0]
    assert shares([heuristic, general], None, SECOND, 0.5) == [1.0, 1.0]


def test_near_a_time_limit_a_heuristic_has_a_full_share_only_with_the_incumbent():
    heuristic, general = started(role=Role.HEURISTIC), started(role=Role.GENERAL)
    heuristic.found = heuristic.run.x = [0, 1]
    assert shares([heuristic, general], None, SECOND, 0.5) == [1.0, 1.0]
    heuristic.run.x = [1, 1]
    assert shares([heuristic, general], None, SECOND, 0.5) == [THRESHOLDS.minor, 1.0]


def test_the_best_plan_says_which_general_solver_starts():
    plans = [Plan("one", Fit.WEAK, ""), Plan("other", Fit.FAIR, "", general="scip")]
    assert general_solvers(plans) == ["scip", "highs"]
    assert general_solvers(plans[:1]) == general_solvers([]) == ["highs", "scip"]
