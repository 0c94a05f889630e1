"""Summarizers S of degree vectors, and the fits behind `stat`."""

from app.core.summarizers.degree_families import SUFFICIENT
from app.core.summarizers.layer_groups import LayerGroup, group_layers
from app.core.summarizers.ranking import rank_by_degree
from app.core.summarizers.summarizer import (
    Coordinate,
    Op,
    Summarizer,
    Summary,
    fixed_summarizer,
    identity_summarizer,
    learned_summarizer,
    least_reaching,
    summarize,
    summary_buffer,
)
