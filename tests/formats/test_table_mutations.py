"""Valid tables with seeded random damage give a graph or a named refusal, and nothing else."""

import random

import pytest
from hypothesis import settings

from app.core.errors import InputError
from tests.formats.reading import read, zipped

_PAIRS = [(u, v) for u in range(1, 7) for v in range(u + 1, 7)]
_EDGES = "from,to,layer,weight\n" + "".join(f"p{u},p{v},{'xy'[v % 2]},{u / 2}\n" for u, v in _PAIRS)
_MATRIX = "".join(
    f"{name}," + ",".join(str((i + j) % 2) for j in range(5)) + "\n" for i, name in enumerate("abcde")
)
_MITAB = "u:1\tu:2" + "\t-" * 9 + '\tpsi-mi:"MI:0407"(direct interaction)\t-\t-\t-\n'
VALID = {
    "edges": _EDGES,
    "numbers": "2 6 6\n" + "".join(f"{layer} {u} {v}\n" for layer in (1, 2) for u, v in _PAIRS),
    "R": '"from" "to" "t"\n"1" "a" "b" 2024-01-31\n"2" "b" NA 2024-02-01\n"3" "c" "a" 2024-02-03\n',
    "all pairs": "ego,alter,tie\n" + "".join(f"{u},{v},{(u + v) % 2}.0\n" for u, v in _PAIRS),
    "relations": "i,j,work,lunch\n" + "".join(f"{u},{v},{u % 2},{v % 2}\n" for u, v in _PAIRS),
    "lists": "Source,Target,Type,layer\na,b,Directed,x;y\nb,c,Undirected,x\nc,d,Directed,y\n",
    "nominations": "id,f1,f2,f3\na,b,c,d\nb,c,,\nc,d,a,\nd,a,,\n",
    "matrix": ",a,b,c,d,e\n" + _MATRIX,
    "stacked": "".join(f"{title}\n,a,b,c,d,e\n{_MATRIX}" for title in "xy"),
    "stacked numbers": 2 * "0 1 0\n0 0 1\n1 1 0\n",
    "cytoscape": "SUID,shared name,weight\n1,a (pp) b,2\n2,b (pd) c,3\n",
    "records": '{"buyer": "a", "seller": "b"}\n{"buyer": "b", "seller": "c"}\n',
    "bare matrix": "".join(line[2:] + "\n" for line in _MATRIX.split()),
    "adjacency list": "a b c d\nb c d\nc d\nd\ne a\n",
    "multiline": "a 2\nb {}\nc {'weight': 2}\nb 1\nc {'weight': 3}\nc 0\n",
    "dictionaries": "a b {'layer': 'x'}\nb c {'layer': 'y', 'weight': 2}\n",
    "market": "%%MatrixMarket matrix coordinate real symmetric\n6 6 2\n2 1 0.5\n4 3 2\n",
    "konect": "% bip dynamic\n1 2 1 100\n2 3 1 200\n",
    "mitab": 3 * _MITAB,
    "baci": "t,i,j,k,v,q\n2020,4,8,0101,3.4,NA\n2021,8,4,0805,1.5,2\n",
    "biogrid": "#ID\t"
    + "".join(f"{name} Interactor {end}\t" for name in ("BioGRID ID", "Official Symbol") for end in "AB")
    + "Experimental System\n1\t11\t12\tX\tY\tFRET\n2\t12\t13\tY\tZ\tFRET\n",
    "node list": {"nodes": "id,label,age\np1,Ann,30\np2,Bo,NA\n", "edges.csv": _EDGES},
    "side table": {
        "staff.csv": "who,team\n" + "".join(f"p{u},t{u % 2}\n" for u in range(1, 7)),
        "e.csv": _EDGES,
    },
    "numbering": {"entity2id.txt": "3\na\t0\nb\t1\nc\t2\n", "train2id.txt": "2\n0 1 0\n1 2 1\n"},
    "muxviz": {"config.txt": "d/a.edges;Bus;d/layout.txt\n", "a.edges": "1 2 1\n2 3 1\n"},
    "spark": {"t/layer=x/part-00000.csv": "src,dst\na,b\n", "t/layer=y/part-00000.csv": "src,dst\nb,c\n"},
    "neo4j": {"n.csv": ":ID(P),name\n1,Ann\n2,Bo\n", "r.csv": ":START_ID(P),:END_ID(P),:TYPE\n1,2,KNOWS\n"},
}
_INSERTED = [
    *'\n\n,,\t ;"#%0{}:-é',
    "",
    "NA",
    "1e999",
    "nan",
    "9" * 30,
    "999999999",
    "\r",
    "²",
    "^a$",
    "node",
    "source",
    ",,,",
]
_QUERIES = (
    "format=matrix format=adjlist format=edgelist header=true header=false time_bin=year min_weight=1 "
    "directed=true zeros=drop layer_columns=3 layer_separator=semicolon ids=number missing=a,1 files=!e* "
    "columns=source,target columns=layer=layer combine=max combine=count bipartite=true"
)
_OPTIONS = [{}] * 12 + [dict([query.split("=", 1)]) for query in _QUERIES.split()]


def mutated(text, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(text) + 1)
        end = start + chance.choice([0, 0, 1, 1, 3, 12, len(text)])
        elsewhere = text[chance.randrange(len(text) + 1) :][: chance.randint(1, 30)]
        text = text[:start] + chance.choice([*chance.choices(_INSERTED, k=3), elsewhere]) + text[end:]
    return text


def outcome(kind, seed):
    chance, files = random.Random(f"{kind} {seed}"), VALID[kind]
    if isinstance(files, dict):
        name = chance.choice([next(iter(files)), *files])
        files = files | {name: mutated(files[name], chance)}
        files = files if "nodes" in files else zipped(files)
    else:
        files = mutated(files, chance)
    try:
        return read(files, **chance.choice(_OPTIONS)).report.reading or "no edges"
    except InputError as error:
        return error.code


@pytest.mark.parametrize("kind", VALID)
def test_a_damaged_table_gives_a_graph_or_a_refusal(kind):
    assert read(VALID[kind]).graph.edge_count
    for seed in range(settings().max_examples // 15):
        assert outcome(kind, seed), seed


def test_a_short_first_row_of_konect_and_mitab_without_its_layer():
    assert read("% sym\n1 2 NA\n2 3 1 200\n3 4 1 300\n").graph.edge_count == 3
    assert read(VALID["mitab"], layer_columns="3").graph.edge_count == 0
