"""Every kind with no fields, through the service, on graphs of many layers.

`python -m benchmarks.defaults --data FOLDER fao euair` measures and rewrites some rows only.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from app.analyses import registry
from benchmarks.inputs import public_files
from benchmarks.many_layers import many_layer_graph
from benchmarks.parts import write_rows
from benchmarks.report import Options, Section, table
from benchmarks.served import Served, served

_PUBLIC = {
    "fao": ("fao", ""),
    "high_school": ("high_school.txt", "?time_bin=1"),
    "euair": ("EUAirTransportation_multiplex.edges", ""),
    "auger": ("pierreauger_multiplex.edges", ""),
}
_GENERATED = {
    "generated_20": (2000, 20, 20_000),
    "generated_150": (5000, 150, 50_000),
    "generated_400": (2000, 400, 20_000),
}
_GRAPHS = [*_PUBLIC, *_GENERATED]


def measure(options: Options) -> list[Section]:
    kinds = ["wcore", "core"] if options.quick else list(registry.KINDS)
    rows = list(_rows(options, _GRAPHS[-1:] if options.quick else _GRAPHS, kinds))
    return [Section("defaults", table(["graph", "layers", *(f"`{kind}`" for kind in kinds)], rows))]


def _rows(options: Options, names: Sequence[str], kinds: Sequence[str]) -> Iterator[list[object]]:
    with served(options) as service:
        for name in names:
            if name in _GENERATED:
                graph = service.upload([service.write(many_layer_graph(*_GENERATED[name], seed=1).edges())])
            elif files := public_files(options, _PUBLIC[name][0]):
                graph = service.upload(files, f"/v1/graphs{_PUBLIC[name][1]}")
            else:
                continue
            yield [name, graph["layer_count"], *(_cell(service, graph, kind) for kind in kinds)]


def _cell(service: Served, graph: dict[str, object], kind: str) -> str:
    """The seconds from request to result, with a mark if the job chose fields itself."""
    fields = {}
    if kind == "community":
        nodes = service.client.get(f"/v1/graphs/{graph['id']}/nodes", params={"page_size": 100}).json()[
            "items"
        ]
        fields["nodes"] = [max(nodes, key=lambda row: sum(row["degrees"]))["node"]]
    start = time.perf_counter()
    defaults = service.run(graph, kind=kind, **fields)["result"].get("defaults")
    return f"{time.perf_counter() - start:.2f}{' †' if defaults else ''}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.defaults", description=__doc__)
    parser.add_argument("graphs", nargs="+", choices=_GRAPHS)
    parser.add_argument("--data", type=Path, help="the folder of the public graphs")
    given = parser.parse_args()
    for row in _rows(Options(data=given.data), given.graphs, list(registry.KINDS)):
        print(*row, sep="  ", flush=True)
        write_rows("defaults", [row])


if __name__ == "__main__":
    main()
