"""Clean Argos and GPS animal tracks with a penalized Langevin model.

Importing this package gives every MovingPandas Trajectory and TrajectoryCollection a `.langevin` accessor.
"""

import warnings as _warnings

import lazy_loader as _lazy_loader

# MovingPandas asks on import for a package that only its own smoothers need. The command's users cannot act on that.
_warnings.filterwarnings("ignore", "Missing optional dependencies.*Stone Soup", UserWarning)

from ._accessor import attach as _attach  # noqa: E402

_attach()

# numba and particles take seconds to import, so each name in __init__.pyi is loaded when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
