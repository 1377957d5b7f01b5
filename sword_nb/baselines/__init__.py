"""The methods that the SWORD paper compares itself with or names, and four controls.

Each loads on first use. Only TIRE needs PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .bocpd import BOCPD as BOCPD
    from .charts import CUSUM as CUSUM
    from .charts import EWMA as EWMA
    from .controls import Constant as Constant
    from .controls import Hamming as Hamming
    from .controls import Noise as Noise
    from .controls import TwoCount as TwoCount
    from .deltacon import DeltaCon as DeltaCon
    from .features import graph_features as graph_features
    from .lad import LAD as LAD
    from .mmd import MMD as MMD
    from .netlsd import NetLSD as NetLSD
    from .scpd import SCPD as SCPD
    from .scpd import LADdos as LADdos
    from .tire import TIRE as TIRE

_HOMES = {
    "SCPD": "scpd",
    "LADdos": "scpd",
    "LAD": "lad",
    "CUSUM": "charts",
    "EWMA": "charts",
    "BOCPD": "bocpd",
    "MMD": "mmd",
    "TIRE": "tire",
    "NetLSD": "netlsd",
    "DeltaCon": "deltacon",
    "TwoCount": "controls",
    "Hamming": "controls",
    "Constant": "controls",
    "Noise": "controls",
    "graph_features": "features",
}

__all__ = [*_HOMES]


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]
