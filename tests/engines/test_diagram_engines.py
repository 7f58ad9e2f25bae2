import numpy as np
import pytest

from ddgpu.search.tactics import Tactics
from tests.support import FAMILIES, optimum, random_model, seeded

from .support import searched


@pytest.mark.parametrize("family", FAMILIES)
@seeded(30)
def test_the_search_agrees_with_enumeration(backend, small_blocks, family, seed):
    model = random_model(seed, family)
    searched(model, backend, optimum(model))


@seeded(60)
def test_any_choice_of_tactics_gives_the_optimum(backend, small_blocks, seed):
    flags = np.random.default_rng(seed).random(8) < 0.5
    model = random_model(seed)
    searched(model, backend, optimum(model), Tactics(*flags.tolist()))
