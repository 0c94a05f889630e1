"""Running MlcDec, the fastest published multilayer k-core decomposition, on one of our graphs."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from app.core.arrays import Array
from app.core.graph import Multiplex
from benchmarks.peer import run_peer

_NO_CHILD = 2**32 - 1


class MlcDec:
    """The binary, with a graph written out in its format under `folder`.

    Layers go sparsest first, as its option `-o d` would put them.
    """

    def __init__(self, binary: Path, folder: Path, graph: Multiplex, threads: int) -> None:
        self._binary, self._folder, self._threads = binary, folder, threads
        self._order = np.argsort(graph.layer_edge_counts, kind="stable")
        edges = pl.DataFrame(graph.edges()._asdict())
        for layer in self._order:
            text = edges.filter(layer=layer).drop("layer").write_csv(include_header=False, separator=" ")
            (folder / f"{layer}.txt").write_text(text.rstrip())
        (folder / "mlg.conf").write_text("".join(f"{layer}.txt\n" for layer in self._order))

    def seconds(self) -> dict[str, float]:
        """The time that each mode prints."""
        modes = {"serial": ["-f"], "opt": ["-t", str(self._threads), "-l", "2", "-alpha", "0.1"]}
        return {mode: self._run(mode, flags) for mode, flags in modes.items()}

    def check(self, scv: Array, size: Array) -> None:
        """Compare our cores' SCVs and sizes with the tree that `seconds` had the serial mode write."""
        ours = sorted(zip(size.tolist(), scv[:, self._order].tolist(), strict=True))
        theirs = sorted(self._cores())
        if ours != theirs:
            raise AssertionError(f"MlcDec's {len(theirs):,} distinct cores differ from our {len(ours):,}.")

    def _cores(self) -> list[tuple[int, list[int]]]:
        """Size and SCV of each distinct core.

        The tree has a node for each k with a core. It holds k, the first layer that its children raise, the
        graph's nodes that its child in the last layer lacks, and the children from the last layer down.
        """
        words = np.fromfile(next(self._folder.glob("*_mlct_s*[!t]")), np.uint32)
        layers, at = int(words[0]), 2
        keys = np.random.default_rng(0).integers(0, 2**63, words[1], np.uint64)
        largest: dict[tuple[int, int], Array] = {}

        def read() -> tuple[int, int]:
            nonlocal at
            k, (first, size) = words[at : at + layers], words[at + layers : at + layers + 2].tolist()
            at += layers + 2 + size
            digest = int(keys[words[at - size : at]].sum())
            for layer in reversed(range(first, layers)):
                at += 2
                child = read() if words[at - 1] != _NO_CHILD else (0, 0)
                if layer == layers - 1:
                    size, digest = size + child[0], (digest + child[1]) % 2**64
            largest[size, digest] = np.maximum(k, largest.get((size, digest), k))
            return size, digest

        read()
        return [(size, k.tolist()) for (size, _), k in largest.items()]

    def _run(self, mode: str, flags: list[str]) -> float:
        command: list[str | Path] = [
            self._binary,
            "bt",
            "-g",
            "graph",
            "-p",
            "./",
            "-output",
            "./",
            "-m",
            mode,
            *flags,
        ]
        printed = run_peer(command, self._folder)
        return float(re.findall(r"runtime = (\S+)s,", printed)[-1])
