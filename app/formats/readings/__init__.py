"""The ways in which a table can be read. Each has a module, which says what evidence speaks for it.

A module returns no reading if it has no evidence, one if the evidence is clear, and several if it is not: the
upload is then refused with the query that selects each. `choose` lists the modules in their order.

| question | modules |
|---|---|
| Is it a table of edges at all? | `matrix`, `adjacency_list`, `side_table`, `documents` |
| Which column has which role? | `declared`, `nominations`, `values`, `header` |
| Does a known database or tool fix them? | `biogrid`, `mitab`, `baci`, `cytoscape` |
| Where else are the layers? | `relation_columns`, `unnamed_layer`, `layer_lists`, `partitions` |
| What do the cells mean? | `brackets`, `missing`, `all_pairs`, `direction` |
| Which ids are one node? | `id_spaces`, `two_sides`, `spellings` |
"""

from app.formats.readings.choose import find_reading
from app.formats.readings.reading import Reading, Table
