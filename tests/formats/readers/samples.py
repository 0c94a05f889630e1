"""One small graph in every format that is no delimited table, by other libraries where one writes it."""

import io
import json
import zipfile

import networkx as nx
import numpy as np
import polars as pl
import scipy.io
import scipy.sparse

from app.formats.writers import attribute_column
from tests.formats.reading import workbook

NAMES = ["ann", "bo", "cy", "di"]
ARCS = [
    ("ann", "bo", "work", 2.5),
    ("bo", "ann", "work", 1.0),
    ("bo", "cy", "work", 3.0),
    ("ann", "bo", "home", 4.0),
]
PEOPLE = {
    "ann": {"role": "007", "age": 31, "height": 1.5},
    "bo": {"role": "a <b>", "age": -2, "height": 2.0},
    "di": {"age": 0},
}


def arcs(graph):
    """The weight of each edge, or of each arc in a directed graph."""
    names, (ends, weights) = graph.nodes.take(), graph.weighted_edges()
    order = list if graph.directed else sorted
    rows = zip(*ends, weights, strict=True)
    return {(*order([names[u], names[v]]), graph.layers[layer]): weight for u, v, layer, weight in rows}


def attributes(graph):
    """Each node's known values, as text that shows their types."""
    found = {}
    for name, attribute in graph.attributes.items():
        for node, value in zip(
            graph.nodes.take(), attribute_column("", attribute, slice(0, graph.node_count)), strict=True
        ):
            if value is not None:
                found.setdefault(node, {})[name] = repr(value)
    return found


def shown(people):
    return {node: {name: repr(value) for name, value in values.items()} for node, values in people.items()}


def multigraph(kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_nodes_from((name, PEOPLE.get(name, {})) for name in NAMES)
    graph.add_edges_from((u, v, {"layer": layer, "weight": weight}) for u, v, layer, weight in ARCS)
    return graph


def saved(save):
    out = io.BytesIO()
    save(out)
    return out.getvalue()


def matrix(layer):
    cells = np.zeros((4, 4))
    for u, v, name, weight in ARCS:
        cells[NAMES.index(u), NAMES.index(v)] += weight * (name == layer)
    return cells


def mat(variables, **options):
    return saved(lambda out: scipy.io.savemat(out, variables, **options))


def npz(**arrays):
    return saved(lambda out: np.savez(out, **arrays))


def cell_array(*values):
    cells = np.empty(len(values), object)
    for index, value in enumerate(values):
        cells[index] = value
    return cells


def mat73(fill):
    """`fill` gets the HDF5 file, in which MATLAB stores each array transposed."""
    import h5py

    out = io.BytesIO()
    with h5py.File(out, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + out.getvalue()[128:]


def _fill(file):
    import h5py

    file["work"], home = matrix("work").T, scipy.sparse.csc_array(matrix("home"))
    group = file.create_group("home")
    group.attrs["MATLAB_sparse"] = 4
    group["data"], group["ir"], group["jc"] = home.data, home.indices.astype("u8"), home.indptr.astype("u8")
    cells = file.create_dataset("names", (1, 4), h5py.ref_dtype)
    for index, name in enumerate(NAMES):
        text = file.create_dataset(f"#refs#/{index}", data=np.array([[ord(letter)] for letter in name], "u2"))
        text.attrs["MATLAB_class"] = np.bytes_("char")
        cells[0, index] = text.ref


def xls(sheets):
    """A cell is its value, or its value and its number format. `#N/A` is an error."""
    import xlwt

    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, style = cell if isinstance(cell, tuple) else (cell, "General")
                if value == "#N/A":
                    sheet.row(row).set_cell_error(column, "#N/A!")
                else:
                    sheet.write(row, column, value, xlwt.easyxf(num_format_str=style))
    return saved(book.save)


def strict(xlsx):
    out, usual = io.BytesIO(), b"http://schemas.openxmlformats.org/"
    with zipfile.ZipFile(io.BytesIO(xlsx)) as archive, zipfile.ZipFile(out, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for kind in (b"spreadsheetml", b"officeDocument"):
                part = part.replace(usual + kind + b"/2006/", b"http://purl.oclc.org/ooxml/" + kind + b"/")
            copy.writestr(name, part)
    return out.getvalue()


_HEADER = ["source", "target", "layer", "weight"]
_MPX = """#ACTOR ATTRIBUTES
role,STRING
age,NUMERIC
height,NUMERIC
#EDGE ATTRIBUTES
weight,NUMERIC
#LAYERS
work,DIRECTED
home,DIRECTED
#ACTORS
ann,007,31,1.5
bo,a <b>,-2,2
di,,0,NA
#EDGES
"""
_GDF = """nodedef>name VARCHAR,role VARCHAR(32),age INT, height DOUBLE
ann,007,31,1.5
bo,'a <b>',-2,2
cy
di,"",0,
edgedef>node1 VARCHAR,node2 VARCHAR,layer VARCHAR,weight DOUBLE,directed BOOLEAN default true
"""
_ROWS = "".join(",".join(map(str, arc)) + "\n" for arc in ARCS)

WITH_ATTRIBUTES = {
    "graphml": lambda: saved(lambda out: nx.write_graphml(multigraph(), out)),
    "gexf": lambda: saved(lambda out: nx.write_gexf(multigraph(), out)),
    "gml": lambda: saved(lambda out: nx.write_gml(multigraph(), out)),
    "json": lambda: json.dumps(nx.node_link_data(multigraph()), indent=1, sort_keys=True).encode(),
    "mpx": lambda: (_MPX + _ROWS).encode(),
    "gdf": lambda: (_GDF + _ROWS).encode(),
}
WITH_ARCS = WITH_ATTRIBUTES | {
    "pajek": lambda: (
        b'*Vertices 4\n1 "ann"\n2 "bo"\n3 "cy"\n4 "di"\n*Arcs :1 "work"\n1 2 2.5\n2 1\n2 3 3\n'
        b'*Matrix :2 "home"\n0 4 0 0\n0 0 0 0\n0 0 0 0\n0 0 0 0\n*Partition side\n*Vertices 4\n1\n1\n2\n2\n'
    ),
    "dl": lambda: (
        b"DL n=4 nm=2\nlabels:\nann,bo,cy,di\nmatrix labels:\nwork home\ndata:\n"
        + saved(lambda out: np.savetxt(out, np.vstack([matrix("work"), matrix("home")]), "%g"))
    ),
    "mat": lambda: mat(
        {"work": matrix("work"), "home": scipy.sparse.csc_array(matrix("home")), "names": cell_array(*NAMES)}
    ),
    "mat 7.3": lambda: mat73(_fill),
    "npz": lambda: npz(work=matrix("work"), home=matrix("home"), names=np.array(NAMES)),
}
WITH_WEIGHTS = WITH_ARCS | {
    "jsonl": lambda: "".join(
        json.dumps(dict(zip(_HEADER, arc, strict=True))) + "\n" for arc in ARCS
    ).encode(),
    "dl list": lambda: (
        b"dl n=4, nm=2, format=el1\nlabels embedded:\nlevel labels:\nwork\nhome\ndata:\n"
        b"ann bo 2.5\nbo ann\nbo cy 3\ndi\n!\nann bo 4\n"
    ),
    "parquet": lambda: saved(pl.DataFrame(ARCS, _HEADER, orient="row").write_parquet),
    "xlsx": lambda: workbook({"Sheet1": [_HEADER, *ARCS]}),
    "xlsx strict": lambda: strict(workbook({"Sheet1": [_HEADER, *ARCS]})),
    "xls": lambda: xls({"Sheet1": [_HEADER, *ARCS]}),
}
ALL = WITH_WEIGHTS | {
    "sif": lambda: b"ann\twork\tbo\tcy\nbo\twork\tcy\ndi\ncy\thome\tann\n",
    "tgf": lambda: b"1 ann\n2 bo b\n3 cy\n4\n#\n1 2 work\n2 3 work\n1 2 home\n",
    "lgl": lambda: b"# ann\nbo 2.5\ncy\n# bo\ncy 3\n# di\n",
    "dimacs": lambda: b"c roads\nc\np sp 4 2\na 1 2 5\na 2 3 6\n",
    "ntriples": lambda: b'<a> <p> <b> .\n_:c <q> <a>.\n<a> <r> "x y"@en .\n',
    "edgelist dense": lambda: b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n0\n-2\n",
    "metis": lambda: b"% a comment\n4 2 011\n7 2 5\n8 1 5 3 6\n9 2 6\n1\n",
    "npz sparse": lambda: saved(
        lambda out: scipy.sparse.save_npz(out, scipy.sparse.csr_array(matrix("work")))
    ),
}
