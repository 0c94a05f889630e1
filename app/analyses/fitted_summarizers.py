"""The summarizers that are chosen from the data: `stat` by statistics, `gcn` and `gat` by learning."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.analyses.fields import Count, Seed
from app.analyses.fixed_summarizers import Component, Custom, Evidence, Fitted, SummarizerModel
from app.analyses.learning import learning_memory, require_learning
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.learning import level_thresholds
from app.core.runtime import Progress
from app.core.summarizers import SUFFICIENT, LayerGroup, group_layers, learned_summarizer


class Stat(SummarizerModel):
    """A coordinate for each group of layers with similar degrees. The result shows the fit as `custom`."""

    type: Literal["stat"]
    dim: Count = 2
    """The largest dimension that the fit may have."""

    def check(self, graph: GraphInfo) -> int | None:
        _refuse_strength(graph, self.type)
        return 1 if self.dim == 1 or np.count_nonzero(graph.layer_edge_counts) < 2 else None

    def memory(self, graph: GraphInfo) -> int:
        return 96 * graph.max_slot_count + 600 * graph.layer_count

    def fit(self, graph: Multiplex, weights: Weights, progress: Progress) -> Fitted:
        self.check(graph)
        groups = group_layers(graph, self.dim, progress)
        components = [_component(graph, group) for group in groups] or [{"op": "sum"}]
        custom = Custom(type="custom", components=[Component.model_validate(part) for part in components])
        empty = [graph.layers[layer] for layer in np.flatnonzero(graph.layer_edge_counts == 0)]
        evidence = {"fitted_by": self.model_dump(mode="json"), "empty_layers": empty}
        description = {"type": "custom", "components": components, "evidence": evidence}
        return replace(custom.fit(graph, weights, progress), description=description)


def _component(graph: GraphInfo, group: LayerGroup) -> dict[str, Any]:
    names = graph.layers
    dropped = [
        {"layer": names[layer], "represented_by": names[other], "correlation": round(float(correlation), 4)}
        for layer, other, correlation in zip(
            group.layers, group.representative, group.correlation, strict=True
        )
        if layer != other
    ]
    evidence = {
        "group": [names[layer] for layer in group.layers],
        "alike": group.homogeneous,
        "largest_distance": round(group.largest_distance, 4),
        "dependent": group.dependent,
        "largest_correlation": round(group.largest_correlation, 4),
        "p_value": float(f"{group.p_value:.3g}"),
        "dropped": dropped,
        "family": group.family,
        "bic": {family: round(score, 1) for family, score in group.scores.items()},
    }
    op, layers = SUFFICIENT[group.family].name.lower(), [names[layer] for layer in group.kept]
    return {"op": op, "layers": layers, "weighted": False, "evidence": evidence}


class Learned(SummarizerModel):
    """A graph network weighs each node's layers, by convolution or attention. Needs the extra `learn`."""

    type: Literal["gcn", "gat"]
    dim: Annotated[Count, Field(le=64)] = 3
    """The dimension."""
    levels: Annotated[Count, Field(ge=2, le=1024)] = 16
    """Each coordinate is an integer from 0 to `levels` - 1."""
    seed: Seed = 0
    evidence: Evidence = None

    def check(self, graph: GraphInfo) -> int:
        _refuse_strength(graph, self.type)
        if graph.direction == "split":
            detail = (
                f"{self.type} passes messages inside each layer, which the direction split divides in two. "
                "Choose another direction, or another summarizer."
            )
            raise InputError("invalid_summarizer", detail)
        require_learning(f"The summarizer {self.type}")
        return self.dim

    def memory(self, graph: GraphInfo) -> int:
        return learning_memory(graph, 24 * self.dim)

    def fit(self, graph: Multiplex, weights: Weights, progress: Progress) -> Fitted:
        self.check(graph)
        coefficient, thresholds, evidence = np.empty((0, self.dim)), np.ones((self.dim, self.levels - 1)), {}
        if graph.edge_count:
            progress.report("training")
            from app.core.learning import coefficients as networks

            training = networks.learn_coefficients(
                graph, self.dim, self.levels, self.type == "gat", self.seed, progress
            )
            progress.report("quantizing")
            coefficient = training.coefficient
            thresholds = level_thresholds(graph, coefficient, self.levels)
            evidence = {
                "loss": training.loss,
                "held_out_nodes": training.held_out_nodes,
                "bound": training.bound,
                "untrained_bound": training.untrained_bound,
                "step": thresholds[:, 0].tolist(),
                "layer_means": _layer_means(graph, coefficient),
            }
        description = self.model_dump(mode="json") | {"evidence": evidence}
        return Fitted(learned_summarizer(graph, coefficient, thresholds), description)


def _refuse_strength(graph: GraphInfo, name: str) -> None:
    if graph.weighted:
        detail = (
            f"{name} is fitted to counts of neighbours, and cannot take strengths. Leave strength out, or "
            "choose a fixed summarizer, such as custom with sum or log_sum."
        )
        raise InputError("invalid_summarizer", detail)


def fitting_memory(graph: GraphInfo, summarizer: object) -> int:
    """About the bytes that fitting needs: none for a fixed summarizer."""
    return summarizer.memory(graph) if isinstance(summarizer, Stat | Learned) else 0


def _layer_means(graph: Multiplex, coefficient: np.ndarray) -> dict[str, list[float]]:
    """Each layer's mean coefficient in each coordinate, over the nodes with an edge in it."""
    layer, layers = graph.adjacency.slot_layer, graph.layer_count
    sums = np.array([np.bincount(layer, column, layers) for column in coefficient.T])
    means = sums / np.maximum(np.bincount(layer, minlength=layers), 1)
    return dict(zip(graph.layers, means.T.round(4).tolist(), strict=True))
