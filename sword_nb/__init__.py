"""Find out when a network changed.

Names load on first use, so that `sword --help` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import baselines as baselines
    from . import datasets as datasets
    from . import evaluation as evaluation
    from . import synthetic as synthetic
    from .checkpoints import load as load
    from .data.labelled import LabelledStream as LabelledStream
    from .data.reader import inspect_edges as inspect_edges
    from .data.reader import read_edges as read_edges
    from .detection import detect as detect
    from .detector import Detector as Detector
    from .detector import ThresholdDetector as ThresholdDetector
    from .detector import WindowDetector as WindowDetector
    from .moments import chebyshev_moments as chebyshev_moments
    from .monitor.detector import Monitor as Monitor
    from .results import Result as Result
    from .results import Step as Step
    from .snapshots import Snapshot as Snapshot
    from .spectra import wasserstein as wasserstein
    from .sword import Sword as Sword

_HOMES = {
    "Snapshot": "snapshots",
    "wasserstein": "spectra",
    "chebyshev_moments": "moments",
    "Result": "results",
    "Step": "results",
    "Detector": "detector",
    "ThresholdDetector": "detector",
    "WindowDetector": "detector",
    "Sword": "sword",
    "LabelledStream": "data.labelled",
    "read_edges": "data.reader",
    "inspect_edges": "data.reader",
    "Monitor": "monitor.detector",
    "detect": "detection",
    "load": "checkpoints",
}
_MODULES = ("baselines", "datasets", "evaluation", "synthetic")

__all__ = [*_HOMES, *_MODULES]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]
