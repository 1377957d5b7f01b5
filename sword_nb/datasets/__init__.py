"""Load a real network stream with its dated events, its tolerance and its credit."""

from sword_nb.core.labelled import LabelledStream
from sword_nb.datasets.loaders import (
    NAMES,
    askubuntu,
    available,
    enron_executives,
    enron_monthly,
    load,
    mit_2004,
    primary_school,
    uci_messages,
    us_senate,
)
from sword_nb.datasets.originals import paper_askubuntu, paper_enron, paper_mit

__all__ = [
    "NAMES",
    "mit_2004",
    "askubuntu",
    "enron_executives",
    "enron_monthly",
    "uci_messages",
    "primary_school",
    "us_senate",
    "available",
    "load",
    "LabelledStream",
    "paper_askubuntu",
    "paper_enron",
    "paper_mit",
]
