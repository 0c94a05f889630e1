"""The estimates of memory, by which jobs and imports are refused, beside the peaks that were measured."""

from functools import partial
from typing import Any

import sqlalchemy as sa

from app.analyses import registry
from app.core.graph import Multiplex
from app.core.memory import checking_memory
from app.core.runtime import Progress
from app.formats.memory import building_memory
from app.store.database import Database
from benchmarks.inputs import power_law_edges, read_files
from benchmarks.memory import watched
from benchmarks.report import Options, Section, table
from benchmarks.served import served

JOBS: list[dict[str, Any]] = [
    {"kind": "wcore"},
    {"kind": "core", "k": [2, 2, 2, 2]},
    {"kind": "decomposition", "summarizer": {"type": "max_min"}},
    {"kind": "decomposition", "summarizer": {"type": "identity"}},
    {"kind": "densest"},
    {"kind": "engagement", "summarizer": {"type": "min"}, "costs": [3, 3, 3, 3]},
    {"kind": "engagement", "costs": [3, 3, 3, 3], "tau": False, "anchor_budget": 2},
    {"kind": "span_cores"},
    {"kind": "compare", "summarizers": [{"type": "wfirmcore"}, {"type": "sum"}]},
    {"kind": "truss"},
    {"kind": "community", "nodes": ["0"], "model": "core"},
    {"kind": "community", "nodes": ["0"], "model": "truss"},
    {"kind": "significance", "samples": 2},
]


def measure(options: Options) -> list[Section]:
    edges = 200_000 if options.quick else 5_000_000
    with served(options) as service:
        file = service.write(power_law_edges(edges // 20, 4, edges))
        loaded = read_files([file])
        service.renew_child()
        graph, _, peaks = watched(lambda: service.upload([file]), *service.children())
        needed = building_memory(edges, graph["node_count"], 4, 7 * graph["node_count"], False, False)
        rows: list[list[Any]] = [["the import", needed, needed, max(peaks)]]
        database, query = (
            Database(service.service.settings),
            sa.text("SELECT memory FROM tasks WHERE id = :id"),
        )
        for spec in JOBS:
            service.renew_child()
            job, _, peaks = watched(partial(service.run, graph, **spec), *service.children())
            first = database.rows(query, id=job["id"])[0].memory
            rows.append([_name(spec), first, first + _required_later(loaded, spec), max(peaks)])
    cells = [
        [name, first / 1e6, last / 1e6, peak / 1e6, last / max(peak, 1)] for name, first, last, peak in rows
    ]
    header = ["work", "first estimate, MB", "last estimate, MB", "peak, MB", "last ÷ peak"]
    return [Section("estimates", table(header, cells))]


def _name(spec: dict[str, Any]) -> str:
    variant = spec.get("summarizer", {}).get("type") or spec.get("model")
    variant = "anchor_budget" if "anchor_budget" in spec else variant
    return f"`{spec['kind']}`" + (f", `{variant}`" if variant else "")


def _required_later(graph: Multiplex, spec: dict[str, Any]) -> int:
    """The most that a job asks for beyond its first estimate. The service does not record it."""
    required = [0]
    with checking_memory(required.append):
        registry.run(graph, registry.parse(spec), Progress())
    return max(required)
