"""`plexcore analyze`: one job on local files, by the same code as in a worker, with no server."""

import json
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from app.analyses import registry
from app.analyses.kind import Spec
from app.core.errors import InputError
from app.core.memory import checking_memory
from app.formats.options import Limits, ReadOptions, Upload
from app.formats.read import read_graph, read_weights
from app.local import outputs
from app.local.monitor import Monitor
from worker.machine import memory_limit
from worker.preparation import prepare


@dataclass(frozen=True)
class Files:
    """What a request would upload, and the file to write for each flag such as `save-nodes`."""

    graph: Sequence[Path]
    nodes: Path | None
    layers: Path | None
    weights: Path | None
    outputs: Mapping[str, Path]
    edge_weights: bool


def analyze(
    files: Files, spec_text: str | None, flags: Mapping[str, Any], options: Mapping[str, Any], limits: Limits
) -> str:
    """Return the job's result as JSON, or without `spec_text` as a summary. Arguments are validated first.

    Args:
        spec_text: The job as JSON, or `@` and the path of a file that holds it.
        flags: Further fields of the job.
        options: Fields of `ReadOptions`. Here and in `flags`, `None` leaves one at its default.
    """
    spec, read_options = _parse_spec(spec_text, flags, files), _parse_options(options)
    inputs = [path for path in (*files.graph, files.nodes, files.layers, files.weights) if path]
    outputs.check(spec.kind, files.outputs, inputs, files.edge_weights)
    with tempfile.TemporaryDirectory(prefix="plexcore-") as spool, Monitor() as monitor:
        uploads = [_upload(path, "file", spool) for path in files.graph]
        uploads += [_upload(files.nodes, "nodes", spool)] if files.nodes else []
        uploads += [_upload(files.layers, "layers", spool)] if files.layers else []
        table = [_upload(files.weights, "file", spool)] if files.weights else []

        graph, report = monitor.run(lambda progress: read_graph(uploads, read_options, limits, progress))
        counts = f"{graph.node_count:,} nodes, {graph.edge_count:,} edges, {graph.layer_count:,} layers"
        monitor.say(f"Read {counts} ({', '.join([report.format, *report.columns])}).")
        for warning in report.warnings:
            monitor.say(f"Warning: {warning}")
        if files.edge_weights and not graph.weighted:
            raise InputError("not_weighted", "--edge-weights needs a column of weights, or --combine count.")
        weights = read_weights(table, ReadOptions(), limits, graph) if table else None

        spec = registry.check(graph, spec)
        monitor.run(lambda progress: prepare(spec.model_dump(mode="json"), progress, monitor.compiling))
        with checking_memory(_check_memory):
            outcome = monitor.run(
                lambda progress: registry.run(graph, spec, progress, weights), spec.timeout_s
            )
        analysis = outputs.Analysis(registry.saved(graph, spec, outcome), uploads[0].name, report)
        for flag, path in files.outputs.items():
            outputs.save(analysis, flag, path, files.edge_weights)
    if spec_text is None:
        return outputs.summary(analysis.job)
    return json.dumps(outcome.result.model_dump(mode="json", by_alias=True), indent=2, allow_nan=False)


def _check_memory(needed: int) -> None:
    if needed > (limit := memory_limit()):
        detail = (
            f"The job needs over {needed >> 20:,} MiB of memory, but this machine has {limit >> 20:,} MiB."
        )
        raise InputError("not_enough_memory", detail)


def _parse_spec(text: str | None, flags: Mapping[str, Any], files: Files) -> Spec:
    if text is None:
        text = json.dumps({"kind": flags["kind"] or ("community" if flags["around"] else "densest")})
    try:
        fields = json.loads(Path(text[1:]).read_bytes() if text.startswith("@") else text)
    except OSError as error:
        raise InputError("unreadable_file", f"Cannot read {text[1:]}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        detail = f"""--spec is not JSON ({error}). Write --spec '{{"kind": "wcore"}}' or --spec @FILE."""
        raise InputError("invalid_json", detail) from None
    if not isinstance(fields, dict):
        raise InputError("invalid_request", '--spec must be a JSON object, such as {"kind": "wcore"}.')
    fields.pop("graph_id", None)
    for flag, value in flags.items():
        name = "nodes" if flag == "around" else flag
        if value is not None and fields.setdefault(name, value) != value:
            raise InputError("invalid_request", f"--{flag} contradicts the {name} in --spec. Give only one.")
    if (fields.get("kind") == "community") != ("nodes" in fields) and (flags["around"] or flags["kind"]):
        raise InputError("invalid_request", "A community needs --around NODE, and no other kind takes it.")
    if files.weights:
        given = fields.get("weights")
        if given and not (isinstance(given, dict) and given.keys() == {"id"}):
            raise InputError("invalid_request", "Give the weights in --spec or with --weights, not in both.")
        fields["weights"] = {"id": "file"}
    spec = registry.parse(fields)
    if spec.weights and spec.weights.id and not files.weights:
        raise InputError("unknown_weights", "weights.id needs a server. Give the table with --weights FILE.")
    return spec


def _parse_options(options: Mapping[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        faults = [{**fault, "loc": [f"--{fault['loc'][0]}".replace("_", "-")]} for fault in error.errors()]
        raise InputError("invalid_request", registry.describe_faults(faults)) from None


def _upload(path: Path, role: Any, spool: str) -> Upload:
    """The readers read a file more than once, so a pipe is first copied to disk."""
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as source:
            if str(path) != "-" and path.is_file():
                return Upload(path.name, path, role)
            with tempfile.NamedTemporaryFile(dir=spool, delete=False) as copy:
                shutil.copyfileobj(source, copy)
    except OSError as error:
        hint = f" Name its files, as in {path}/*." if path.is_dir() else ""
        raise InputError("unreadable_file", f"Cannot read {path}: {error.strerror}.{hint}") from None
    return Upload(None if str(path) == "-" else path.name, Path(copy.name), role)
