"""What every `summarizer` field offers, and the summarizers that need no fitting."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.analyses.fields import Count, Flag, LayerNames, Model, Positive
from app.core.arrays import Array, Int32s
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.runtime import Progress
from app.core.summarizers import Coordinate, Op, Summarizer, fixed_summarizer, identity_summarizer

MAX_DIMENSION = 10_000
STORED_PREFIX = "summarizer_"

Evidence = Annotated[
    dict[str, Any] | None,
    Field(
        exclude=True, description="Why a fit chose this. It is ignored, so a fit can be sent back as it is."
    ),
]


@dataclass(frozen=True)
class Fitted:
    """A summarizer made for one graph and its weights, and the JSON by which a result shows it."""

    summarizer: Summarizer
    description: dict[str, Any]

    @property
    def arrays(self) -> Mapping[str, Array]:
        """What `stored_summarizer` needs."""
        return {
            STORED_PREFIX + name: array for name, array in self.summarizer._asdict().items() if array.size
        }


class SummarizerModel(Model):
    """The base of every type of summarizer."""

    type: str

    def check(self, graph: GraphInfo) -> int | None:
        """Refuse what cannot suit the graph. Returns d, or `None` if only the fit will tell."""
        raise NotImplementedError

    def fit(self, graph: Multiplex, weights: Weights, progress: Progress) -> Fitted:
        raise NotImplementedError

    def coordinate_names(self, graph: GraphInfo, dimension: int) -> list[str]:
        """A distinct name for each coordinate, for the columns of an export."""
        return [str(coordinate + 1) for coordinate in range(dimension)]


class FixedSummarizer(SummarizerModel):
    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        raise NotImplementedError

    def check(self, graph: GraphInfo) -> int:
        return len(self.coordinates(graph))

    def fit(self, graph: Multiplex, weights: Weights, progress: Progress) -> Fitted:
        summarizer = fixed_summarizer(graph, weights, self.coordinates(graph))
        return Fitted(summarizer, self.model_dump(mode="json", exclude_none=True))


def _every_layer(graph: GraphInfo) -> Int32s:
    return np.arange(graph.layer_count, dtype=np.int32)


class Identity(FixedSummarizer):
    """The degree in each layer: the multilayer k-core."""

    type: Literal["identity"]

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        return [Coordinate(Op.SUM, layer) for layer in _every_layer(graph)[:, None]]

    def check(self, graph: GraphInfo) -> int:
        return graph.layer_count

    def fit(self, graph: Multiplex, weights: Weights, progress: Progress) -> Fitted:
        return Fitted(identity_summarizer(graph), {"type": self.type})

    def coordinate_names(self, graph: GraphInfo, dimension: int) -> list[str]:
        return list(graph.layers)


class Aggregate(FixedSummarizer):
    """One number: the sum of the degrees, their weighted sum, the largest or the smallest."""

    type: Literal["sum", "weighted_sum", "max", "min"]

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        op = Op[self.type.removeprefix("weighted_").upper()]
        return [Coordinate(op, _every_layer(graph), self.type == "weighted_sum")]


class MaxMin(FixedSummarizer):
    """The largest degree and the smallest."""

    type: Literal["max_min"]

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        return [Coordinate(Op.MAX, _every_layer(graph)), Coordinate(Op.MIN, _every_layer(graph))]

    def coordinate_names(self, graph: GraphInfo, dimension: int) -> list[str]:
        return ["max", "min"]


class TopLambda(FixedSummarizer):
    """For each λ, the largest k such that the layers with degree ≥ k weigh at least λ."""

    type: Literal["top_lambda"]
    lambdas: Annotated[list[Positive], Field(min_length=1, max_length=MAX_DIMENSION)]

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        layers = _every_layer(graph)
        return [Coordinate(Op.TOP_LAMBDA, layers, True, lambda_) for lambda_ in self.lambdas]


class OrderStats(FixedSummarizer):
    """For each rank, that largest degree: 1 is the largest. Weights play no part."""

    type: Literal["order_stats"]
    ranks: Annotated[list[Count], Field(min_length=1, max_length=MAX_DIMENSION)]

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        if max(self.ranks) > graph.layer_count:
            detail = (
                f"summarizer.ranks holds {max(self.ranks)}, but there are {graph.layer_count} layers. "
                f"Choose ranks from 1, the largest degree, to {graph.layer_count}."
            )
            raise InputError("invalid_summarizer", detail)
        layers = _every_layer(graph)
        return [Coordinate(Op.TOP_LAMBDA, layers, False, rank) for rank in self.ranks]


class Windows(FixedSummarizer):
    """`op` of the degrees in each run of `width` layers. The last run may be shorter."""

    type: Literal["windows"]
    width: Count
    op: Literal["sum", "min", "max"] = "sum"

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        layers, op = _every_layer(graph), Op[self.op.upper()]
        return [
            Coordinate(op, layers[first : first + self.width]) for first in range(0, len(layers), self.width)
        ]


class Component(Model):
    """One coordinate of a `custom` summarizer."""

    op: Literal["sum", "log_sum", "min", "max", "top_lambda"]
    """`log_sum` is the sum of log(1 + degree)."""
    layers: LayerNames | None = None
    """Left out, every layer of the job."""
    weighted: Flag = False
    """Multiply each layer's term by its weight; for `top_lambda`, count the weight towards `lambda`."""
    lambda_: Annotated[Positive | None, Field(alias="lambda")] = None
    """For `top_lambda` only."""
    evidence: Evidence = None

    @model_validator(mode="after")
    def _lambda_suits_op(self) -> Self:
        if self.op == "top_lambda" and self.lambda_ is None:
            raise ValueError("the op top_lambda needs a lambda")
        if self.op != "top_lambda" and self.lambda_ is not None:
            raise ValueError(f"the op {self.op} takes no lambda; only top_lambda does")
        return self


class Custom(FixedSummarizer):
    """One coordinate for each component."""

    type: Literal["custom"]
    components: Annotated[list[Component], Field(min_length=1, max_length=MAX_DIMENSION)]
    evidence: Evidence = None

    def coordinates(self, graph: GraphInfo) -> list[Coordinate]:
        named = [name for component in self.components for name in component.layers or ()]
        numbers = graph.layer_numbers(named, "summarizer.components.layers")
        parts = np.split(numbers, np.cumsum([len(component.layers or ()) for component in self.components]))
        every = _every_layer(graph)
        return [
            Coordinate(Op[c.op.upper()], layers if c.layers else every, c.weighted, c.lambda_ or 0.0)
            for c, layers in zip(self.components, parts, strict=False)
        ]
