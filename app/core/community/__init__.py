"""Community search: the most cohesive, and then the closest, subgraph around some query nodes."""

from app.core.community.index import (
    INDEX_VERSION,
    CommunityIndex,
    CommunityModel,
    community_index,
    index_memory,
)
from app.core.community.search import Community, find_community, keep_pairs, largest_ks
