"""WFirmCore indices and skylines."""

from app.core.wcore.indices import collapsed_cores, default_lambdas, peels_by_k, wcore
from app.core.wcore.memory import levels_memory, skyline_memory, wcore_memory
from app.core.wcore.peel import index_type
from app.core.wcore.skyline import (
    Level,
    Skylines,
    largest_wcores,
    levels_at,
    node_skylines,
    nonempty_lambdas,
    skyline_levels,
)
from app.core.wcore.strength_skyline import strength_skylines
