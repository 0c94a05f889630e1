"""FirmTrusses: the pairs of nodes that lie in many triangles in several layers."""

from app.core.truss.indices import Levels, TrussIndices, truss_indices
from app.core.truss.memory import counting_memory, peeling_memory
from app.core.truss.pairs import Pairs, number_pairs
