"""Made-up streams with known changes: the paper's, and in `steady` those that try the monitor."""

from sword_nb.synthetic.paper import (
    PAPER_SETTINGS,
    ba,
    block_schedule,
    er,
    hard_er,
    hard_sbm,
    multi_cp,
    sbm,
    ws,
)

__all__ = [
    "PAPER_SETTINGS",
    "ba",
    "block_schedule",
    "er",
    "hard_er",
    "hard_sbm",
    "multi_cp",
    "sbm",
    "ws",
]
