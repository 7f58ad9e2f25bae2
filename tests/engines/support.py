"""Engines run a step at a time, and are held to the optimum at every pause."""

import pytest

from ddgpu.portfolio import Road
from ddgpu.search.engine import Fit, Resources
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse


def stepped(engine, expected):
    run = engine.run
    while not (engine.is_finished or run.is_closed):
        engine.advance(1.0)
        engine.report_bound()
        assert run.sense * run.bound >= run.sense * expected - 1e-9
        assert run.stopped is None
    engine.close()
    assert run.is_closed
    assert run.to_beat == pytest.approx(expected, abs=1e-9)
    assert run.x is None or run.model.is_feasible(run.x)
    return engine


def searched(model, backend, expected, tactics=None):
    """The whole road of the method `dd`."""
    return stepped(Road(Run(model), Resources(backend, 1, tactics or Tactics())), expected)


def each_plan_searched(plans, model, backend, expected, tactics=None):
    """Each plan of one engine on its own, on the model as it is. Returns how many could start."""
    resources = Resources(backend, 1, tactics or Tactics())
    able = [plan for plan in plans(analyse(model), resources.tactics) if plan.fit > Fit.NONE]
    for plan in able:
        stepped(plan.start(Run(model), resources), expected)
    return len(able)


def after_nodes(model, backend, nodes):
    Road(run := Run(model, Limits(nodes=nodes)), Resources(backend)).advance()
    return run
