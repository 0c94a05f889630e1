"""One module for each file format.

A reader streams one file into a `Collector`, and raises `InputError` with the line or cell of a fault.
To add a format, write its module, list it here and in `options.Format`, and recognize it in `detect`.
"""

from app.formats.readers import (
    dimacs,
    dl,
    edge_list,
    gdf,
    gexf,
    gml,
    graphml,
    json_graph,
    lgl,
    mat,
    metis,
    mpx,
    npz,
    ntriples,
    pajek,
    parquet,
    sheets,
    sif,
    tgf,
)

TEXT_READERS = {
    "edgelist": edge_list.read_edge_list,
    "mpx": mpx.read_mpx,
    "pajek": pajek.read_pajek,
    "graphml": graphml.read_graphml,
    "gml": gml.read_gml,
    "gexf": gexf.read_gexf,
    "json": json_graph.read_json,
    "jsonl": json_graph.read_json_lines,
    "gdf": gdf.read_gdf,
    "dl": dl.read_dl,
    "sif": sif.read_sif,
    "metis": metis.read_metis,
    "tgf": tgf.read_tgf,
    "lgl": lgl.read_lgl,
    "ntriples": ntriples.read_ntriples,
    "dimacs": dimacs.read_dimacs,
}
"""By format, `read(text, collector)`."""

BINARY_READERS = {
    "parquet": parquet.read_parquet,
    "xlsx": sheets.read_workbook,
    "xls": sheets.read_workbook,
    "mat": mat.read_mat,
    "npz": npz.read_npz,
}
"""By format, `read(source, collector)`."""
