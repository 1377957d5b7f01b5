"""Load a real network stream with its dated events, its tolerance and its credit."""

from sword_nb.core.labelled import KnownEvent, LabelledStream
from sword_nb.datasets.loaders import NAMES, available, load
from sword_nb.datasets.logs import (
    LOGS,
    alliances,
    botnet_workstations,
    flights_nyc_2013,
    football_international,
    links,
)
from sword_nb.datasets.originals import paper_askubuntu, paper_enron, paper_mit
from sword_nb.datasets.stand_ins import (
    askubuntu,
    enron_executives,
    enron_monthly,
    mit_2004,
    primary_school,
    uci_messages,
    us_senate,
)

__all__ = [
    "NAMES",
    "LOGS",
    "mit_2004",
    "askubuntu",
    "enron_executives",
    "enron_monthly",
    "uci_messages",
    "primary_school",
    "us_senate",
    "flights_nyc_2013",
    "football_international",
    "alliances",
    "botnet_workstations",
    "available",
    "load",
    "links",
    "LabelledStream",
    "KnownEvent",
    "paper_askubuntu",
    "paper_enron",
    "paper_mit",
]
