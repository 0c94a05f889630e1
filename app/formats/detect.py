"""Format detection from a file's first bytes.

Each signature is specific enough that an edge list cannot match it by the name of its first node. METIS, SIF,
TGF and LGL have none, and are recognized only by lines that no table of edges would have.
"""

import re

from app.formats.readers import (
    dimacs,
    dl,
    gdf,
    json_graph,
    lgl,
    mat,
    metis,
    mpx,
    npz,
    ntriples,
    pajek,
    sif,
    tgf,
    workbook,
)
from app.formats.sources import HEAD_BYTES, Source
from app.formats.text import preview

_XML_ROOT = re.compile(
    r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<(!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)[\s>]", re.S | re.I
)
_JSON = re.compile(r'\s*(\{\s*("(?:[^"\\]|\\.)*+"\s*:|\}\s*$)|\[\s*(\[\s*["0-9-]|\{\s*"|\]\s*$))')
_JSON_AFTER_COMMENT = re.compile(r'(?:\s*+(?://|```)[^\n]*+)++[\s[]*+\{\s*"[^"]*+"\s*:')
"""It is not valid, and the JSON reader says why."""
_GML = re.compile(
    r'(?:\s++|#[^\r\n]*+|(?!graph\b)[A-Za-z]\w*+(?:\s*+\[\s[^][]*+\]|[ \t]++(?:"[^"]*+"|\S++)))*+'
    r'graph\s*\[(\s|\]|node|edge|\w+\s+["0-9])',
    re.I,
)
_PAJEK = re.compile(rf"\*\s?({'|'.join(pajek.SECTIONS)})([ \t]*$|[ \t]+[0-9:]|(?<=network)[ \t])", re.I)
_NPZ = re.compile(rb"(?s).{30}[^\0]{0,250}\.npy")
_UNSUPPORTED = {
    b"\x89HDF\r\n": "HDF5, but no MAT-file. Save the edges as CSV or Parquet.",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Compress it with gzip or zip.",
    b"7z\xbc\xaf": "a 7z archive. Pack it with gzip or zip.",
    b"Rar!\x1a": "a RAR archive. Pack it with gzip or zip.",
    b"ARROW1\0\0": "an Arrow (Feather) file. Save it as Parquet.",
    b"%PDF-": "a PDF. Upload an edge list.",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull.",
}
_UNSUPPORTED_TEXT = {
    r'(?:\s++|(?://|#)[^\n]*+|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|"[^"]*+"))?\s*\{(?![\'}])': (
        "Graphviz's DOT. Convert it to GML with gv2gml."
    ),
    r"\s*LEDA\.GRAPH\s": "LEDA's format. Keep only its lines of edges, and add columns=source,target.",
    r"(?i)\s*\*(node|tie) data\s": "NetDraw's VNA. Keep only the lines below *tie data.",
}
"""Formats that are not read, and would pass for an edge list."""


def find_format(source: Source) -> str:
    """Return the name of the format, which is `edgelist` for any text without a signature."""
    head = source.head
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    if head.startswith(b"PK\x03\x04"):
        return "npz" if _NPZ.match(head) else "xlsx"
    if head.startswith(workbook.XLS_SIGNATURE):
        return "xls"
    if npz.SIGNATURE.match(head):
        return "npz"
    if mat.SIGNATURE.match(head):
        return "mat"
    for magic, what in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise source.error("unsupported_format", f"this is {what}")
    if source.role != "file":
        return "edgelist"
    start = preview(head)
    if root := _XML_ROOT.match(start):
        if root[2] in ("graphml", "gexf"):
            return root[2]
        if root[1] or start.lstrip().startswith("<?xml") or re.search(r"</html>|<head>|<body", start, re.I):
            is_html = root[2].lower() == "html"
            what = "a web page. Download the file itself" if is_html else "XML, but not GraphML or GEXF"
            raise source.error("unsupported_format", f"this is {what}.")
    for pattern, what in _UNSUPPORTED_TEXT.items():
        if re.match(pattern, start, re.S):
            raise source.error("unsupported_format", f"this is {what}")
    *rows, last = start.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    lines = list(filter(None, map(str.strip, [*rows, last])))
    if json_graph.is_json_lines(lines):
        return "jsonl"
    if _JSON.match(start) or _JSON_AFTER_COMMENT.match(start):
        return "json"
    if _GML.match(start):
        return "gml"
    if gdf.HEADING.match(next((line for line in lines if line[0] != "#"), "")):
        return "gdf"
    if ntriples.is_ntriples(lines):
        return "ntriples"
    if dimacs.SIGNATURE.match(start):
        return "dimacs"
    if dl.SIGNATURE.match(start):
        return "dl"
    if _PAJEK.match(next((line for line in lines if not line.startswith(("%", "#", "/*"))), "")):
        return "pajek"
    if any(pajek.VERTICES.fullmatch(line) for line in [line for line in lines if line[0] not in "%#"][:5]):
        return "pajek"
    if _is_mpx([line for line in lines if not line.startswith("--")]):
        return "mpx"
    is_whole = len(head) < HEAD_BYTES
    rows += [last] if is_whole and last else []
    lines = list(filter(None, map(str.strip, rows)))
    if tgf.is_tgf(lines, source.name):
        return "tgf"
    if lgl.is_lgl(lines, source.name):
        return "lgl"
    return (
        "metis" if metis.is_metis(rows, is_whole) else "sif" if sif.is_sif(rows, source.name) else "edgelist"
    )


def _is_mpx(lines: list[str]) -> bool:
    """A plain list may open with a comment such as `# nodes 5` or `#edges`, so one heading is not enough."""
    if not lines or not (first := mpx.SECTION.fullmatch(lines[0])):
        return False
    rows = [line for line in lines if not line.startswith("#")]
    if (first[2] or "".join(rows[:1])).lower().strip(",") in ("multiplex", "multilayer"):
        return True
    if first[1].upper() == "EDGES":
        return first[1].isupper() and all(row.count(",") >= 2 for row in rows[:3])
    sections = [heading for line in lines if line[0] == "#" and (heading := mpx.SECTION.fullmatch(line))]
    if first[2] and first[1].upper() != "VERSION":
        return False
    return (lines[0][1] != " " and first[1].isupper()) or (
        len(sections) > 1 and any("," in row for row in rows)
    )
