"""What the experiment notebooks share. It is not part of the public interface, and may change."""

from .figures import band, bars, mark_events, spread_table
from .runs import full, load, save, size
from .settings import (
    PAPER_QUANTILES,
    PAPER_SETTINGS,
    PAPER_STREAMS,
    is_stand_in,
    paper_grid,
    paper_methods,
    paper_sword,
    real_streams,
    role,
)

__all__ = [
    "PAPER_QUANTILES",
    "PAPER_SETTINGS",
    "PAPER_STREAMS",
    "band",
    "bars",
    "full",
    "is_stand_in",
    "load",
    "mark_events",
    "paper_grid",
    "paper_methods",
    "paper_sword",
    "real_streams",
    "role",
    "save",
    "size",
    "spread_table",
]
