"""Find out when a network changed.

Names load on first use, so that `sword --help` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .snapshots import Snapshot as Snapshot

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
    "read_edges": "data.reader",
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
