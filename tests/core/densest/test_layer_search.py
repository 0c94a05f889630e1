"""The evolutionary search over thresholds, against every set of nodes."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

from app.core.densest import evolution
from app.core.densest.incumbent import Incumbent, Start
from tests.core.densest.cases import dense_cases


@settings(max_examples=settings().max_examples // 4)
@given(dense_cases(["ml"], max_layers=6))
def test_from_the_worst_set_the_search_keeps_to_the_constraints(case):
    sets = [nodes for nodes, density in case.density.items() if density]
    worst = case.problem.found(np.array(min(sets, key=case.density.get)))
    incumbent = Incumbent(case.problem, worst, case.constraints)
    with patch.object(evolution, "_FACTORS", (0.5, 1.0, 2.0)):
        ends = evolution.evolve([Start(worst)], incumbent, 1e7)
    for end in ends:
        assert end.found.density == pytest.approx(case.density[tuple(end.found.nodes)])
    assert incumbent.best.density == pytest.approx(case.density[tuple(incumbent.best.nodes)])
    if not case.constraints.bind(case.graph.n):
        assert incumbent.best.density >= 0.9 * case.optimum
