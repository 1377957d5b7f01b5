"""Find out when a network changed.

Names load on first use, so that `sword --help` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .old_paths import MOVED_MODULES, keep_old_paths

__version__ = "0.3.0"

keep_old_paths()

if TYPE_CHECKING:
    from . import baselines as baselines
    from . import datasets as datasets
    from . import evaluation as evaluation
    from . import synthetic as synthetic
    from .base.detector import Detector as Detector
    from .base.detector import ThresholdDetector as ThresholdDetector
    from .base.detector import WindowDetector as WindowDetector
    from .base.results import Result as Result
    from .base.results import Step as Step
    from .core.labelled import LabelledStream as LabelledStream
    from .core.snapshots import Snapshot as Snapshot
    from .method.moments import chebyshev_moments as chebyshev_moments
    from .method.spectra import wasserstein as wasserstein
    from .method.sword import Sword as Sword
    from .method.wiring import Wiring as Wiring
    from .monitor.detector import Monitor as Monitor
    from .nightly.live import Live as Live
    from .nightly.runs import past_findings as past_findings
    from .periods.result import Periods as Periods
    from .pictures.change import Change as Change
    from .pipeline.detection import detect as detect
    from .pipeline.detection import segment as segment
    from .pipeline.explaining import explain as explain
    from .reader.reading import inspect_edges as inspect_edges
    from .reader.reading import read_edges as read_edges
    from .registry import load as load

_HOMES = {
    "Snapshot": "core.snapshots",
    "wasserstein": "method.spectra",
    "chebyshev_moments": "method.moments",
    "Result": "base.results",
    "Step": "base.results",
    "Detector": "base.detector",
    "ThresholdDetector": "base.detector",
    "WindowDetector": "base.detector",
    "Sword": "method.sword",
    "Wiring": "method.wiring",
    "LabelledStream": "core.labelled",
    "read_edges": "reader.reading",
    "inspect_edges": "reader.reading",
    "Monitor": "monitor.detector",
    "detect": "pipeline.detection",
    "Live": "nightly.live",
    "past_findings": "nightly.runs",
    "segment": "pipeline.detection",
    "explain": "pipeline.explaining",
    "Change": "pictures.change",
    "Periods": "periods.result",
    "load": "registry",
}
_MODULES = ("baselines", "datasets", "evaluation", "synthetic")

__all__ = [*_HOMES, *_MODULES]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES or name in MOVED_MODULES:
            return import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]
