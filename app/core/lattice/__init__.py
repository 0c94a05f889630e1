"""One S-core, all S-cores, their skyline, and span-cores.

Start at `single_core`, which is the plain peeling algorithm. `decomposition` lists all cores:

- `depth_first` enumerates them, `search` runs it on threads, and `sweep` with `expand` takes over on nearly
  equal layers.
- Both get from a core to a smaller one through a `peeler`: `general`, or the faster `identity`. `level` is
  the stack in which these keep a core.
- `lower_bound` refuses a hopeless lattice first.
- With one real coordinate and many layers, `chain` peels the cores instead, and `nested` measures them.
"""

from app.core.lattice.decomposition import MAX_CORES, Lattice, decompose, lattice_core
from app.core.lattice.families import Core, Family, load_many_layer_kernels, s_cores, wfirmcores
from app.core.lattice.memory import lattice_memory
from app.core.lattice.nearest import nearest_core
from app.core.lattice.single_core import SCore, has_integer_values, inner_degrees, s_core
from app.core.lattice.spans import SpanCores, SpanIndex, span_core, span_index
