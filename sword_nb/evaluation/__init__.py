"""Judge detectors: metrics, grid search, chance levels, run length and delay, and studies."""

from sword_nb.core.labelled import LabelledStream
from sword_nb.evaluation.ablations import ablation
from sword_nb.evaluation.cascades import cascade
from sword_nb.evaluation.chance import Chance, carried_over, chance_level, f1_interval, held_out
from sword_nb.evaluation.comparison import compare
from sword_nb.evaluation.grids import Grid, default_grid
from sword_nb.evaluation.metrics import (
    Match,
    confidence_interval,
    event_percentile,
    f1_score,
    match,
)
from sword_nb.evaluation.outcomes import Search
from sword_nb.evaluation.run_length import run_lengths
from sword_nb.evaluation.searching import search
from sword_nb.evaluation.sensitivities import sensitivity
from sword_nb.evaluation.studies import Study, study
from sword_nb.evaluation.trials import Paired

__all__ = [
    "Chance",
    "Grid",
    "LabelledStream",
    "Match",
    "Paired",
    "Search",
    "Study",
    "ablation",
    "carried_over",
    "cascade",
    "chance_level",
    "compare",
    "confidence_interval",
    "default_grid",
    "event_percentile",
    "f1_interval",
    "f1_score",
    "held_out",
    "match",
    "run_lengths",
    "search",
    "sensitivity",
    "study",
]
