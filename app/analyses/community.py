"""The job kind `community`: the most cohesive, and then the closest, group around some nodes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field

from app.analyses.densities import Beta, Densities
from app.analyses.fields import Count, Model, Name, node_numbers
from app.analyses.kind import Kind, NodeQuery, Outcome, Result, Spec, StoredJob, Subgraph, within
from app.analyses.reuse import reused
from app.analyses.subgraph import member_arrays, saved_members
from app.analyses.truss import LEVEL_BYTES, check_lambda
from app.core.arrays import Array
from app.core.community import (
    INDEX_VERSION,
    Community,
    CommunityIndex,
    CommunityModel,
    community_index,
    find_community,
    index_memory,
    keep_pairs,
    largest_ks,
)
from app.core.densest import check_beta, measure
from app.core.errors import InputError
from app.core.graph import GraphInfo, Multiplex, Weights
from app.core.runtime import Progress
from app.core.truss import Pairs
from app.formats.writers import Table

_Job = StoredJob["CommunitySpec", "CommunityResult"]
_NONE = np.empty(0, np.int32)


class CommunitySpec(Spec):
    """The connected FirmTruss or FirmCore around `nodes` with the largest k, and then the least radius."""

    kind: Literal["community"]
    nodes: Annotated[list[Name], Field(min_length=1, max_length=1000)]
    """The query nodes, which the community must hold."""
    model: CommunityModel = "truss"
    """`truss` asks that each pair lie in k − 2 triangles in λ layers; `core`, that each node have k
    neighbours in λ layers."""
    lambda_: Count = Field(1, alias="lambda")
    """In how many layers the group must be cohesive."""
    k: Count | None = None
    """At least 3 for `truss`. By default the largest possible."""
    beta: Beta = 1.0


class CommunityLevel(Model):
    lambda_: int = Field(alias="lambda")
    max_k: int | None
    """The largest k at which the query nodes have a community, or null if they have none."""


class CommunityResult(Result):
    k: int | None
    """Null if there is no community."""
    radius: int | None
    """The most hops, inside the community, from a query node to a member."""
    size: int
    edge_count: int
    densities: Densities | None
    levels: list[CommunityLevel]
    advice: str | None
    """If there is no community, which λ or k would have one."""


def _check(graph: GraphInfo, spec: CommunitySpec) -> CommunitySpec:
    node_numbers(graph, spec.nodes, "nodes")
    check_lambda(graph, spec.lambda_, "lambda")
    check_beta(graph, spec.beta)
    if spec.model == "truss" and spec.k is not None and spec.k < 3:
        detail = f'A FirmTruss has k of at least 3, not {spec.k}. For a looser group, use "model": "core".'
        raise InputError("invalid_request", detail)
    return spec


def _run(
    graph: Multiplex, weights: Weights, spec: CommunitySpec, progress: Progress
) -> Outcome[CommunityResult]:
    """Stores `member_arrays`, `hops`, and a FirmTruss's pairs."""
    queries = np.unique(graph.nodes.numbers(spec.nodes, "nodes"))
    index = _index(graph, spec, progress)
    largest = largest_ks(index, queries, graph.layer_count)
    k = spec.k or largest[spec.lambda_ - 1]
    exists = 0 < k <= largest[spec.lambda_ - 1]
    found = Community(_NONE, _NONE, None)
    if exists:
        found = find_community(graph, index, spec.model, queries, spec.lambda_, k, progress)
    everyone = np.arange(len(found.members), dtype=np.int32)
    own, arrays = graph.subgraph(found.members), {"members": found.members, "hops": found.hops}
    if found.pairs:
        number = np.cumsum(graph.mask(found.members), dtype=np.int32) - 1
        own = keep_pairs(own, everyone, Pairs(*(number[end] for end in found.pairs)))
        arrays |= {"pair_source": found.pairs.source, "pair_target": found.pairs.target}
    result = CommunityResult(
        k=k if exists else None,
        radius=int(found.hops.max()) if exists else None,
        size=own.node_count,
        edge_count=own.edge_count,
        densities=Densities.of(measure(own, Weights.of(own), everyone, spec.beta)) if exists else None,
        levels=[
            CommunityLevel.model_validate({"lambda": lambda_, "max_k": most or None})
            for lambda_, most in enumerate(largest, 1)
        ],
        advice=None if exists else _advice(spec, largest),
    )
    return Outcome(result, member_arrays(Subgraph(own, everyone)) | arrays)


def _index(graph: Multiplex, spec: CommunitySpec, progress: Progress) -> CommunityIndex:
    def compute() -> Mapping[str, Array]:
        return community_index(graph, spec.model, range(1, graph.layer_count + 1), progress)._asdict()

    return CommunityIndex(**reused(repr(("community", INDEX_VERSION, spec.model, spec.layers)), compute))


def _advice(spec: CommunitySpec, largest: list[int]) -> str:
    if most := largest[spec.lambda_ - 1]:
        return f"At lambda {spec.lambda_}, the largest k with a community is {most}."
    if deepest := sum(map(bool, largest)):
        return (
            f"The largest lambda with a community is {deepest}, where k can be up to {largest[deepest - 1]}."
        )
    if spec.model == "truss":
        return 'No connected FirmTruss holds the nodes, for any lambda. "model": "core" needs no triangles.'
    return "The nodes are not connected." if len(set(spec.nodes)) > 1 else "The node has no neighbour."


def _memory(graph: GraphInfo, spec: CommunitySpec) -> int:
    """The index of the whole graph. The search requires more if it comes to a large subgraph."""
    return index_memory(graph, spec.model) + LEVEL_BYTES * graph.layer_count


def _nodes(job: _Job, query: NodeQuery) -> Table:
    members, selected = saved_members(job, query), query.select(job.info, job.arrays["members"])

    def read(rows: slice) -> pl.DataFrame:
        return members.read(rows).with_columns(pl.Series("hops", job.arrays["hops"][within(selected, rows)]))

    return replace(members, read=read)


def _edges(job: _Job) -> Subgraph:
    """A FirmTruss leaves out the pairs among its nodes that lie in too few triangles."""
    members, graph = job.arrays["members"][:], job.graph.stored
    if "pair_source" in job.arrays:
        graph = keep_pairs(graph, members, Pairs(job.arrays["pair_source"][:], job.arrays["pair_target"][:]))
    return Subgraph(graph.counting("ignore", False), members)


COMMUNITY = Kind(
    name="community",
    spec=CommunitySpec,
    result=CommunityResult,
    check=_check,
    run=_run,
    memory=_memory,
    examples=[
        {"kind": "community", "nodes": ["p07"], "lambda": 2},
        {"kind": "community", "nodes": ["p02", "p15"], "model": "core"},
    ],
    layer_weights=False,
    nodes=_nodes,
    edges=_edges,
)
