"""Densities, the search for a densest subgraph, and upper bounds."""

from app.core.densest.constraints import Constraints
from app.core.densest.cores import diverse_rows, score_wfirmcores, tied_rows
from app.core.densest.density import (
    DensityValues,
    Measures,
    best_prefix,
    check_beta,
    measure,
    ml_layers,
    node_terms,
    power,
    require_finite,
)
from app.core.densest.layer_sets import MANY_LAYERS
from app.core.densest.problem import Found, Objective, Problem
from app.core.densest.solver import Answer, Effort, Method, solve
from app.core.densest.tails import tail_densities
