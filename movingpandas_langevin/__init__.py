"""Clean Argos and GPS animal tracks with a penalized Langevin model.

Importing this package gives every MovingPandas Trajectory and TrajectoryCollection a `.langevin` accessor.
"""

import lazy_loader as _lazy_loader

from ._accessor import attach as _attach

_attach()

# numba and particles take seconds to import, so each name in __init__.pyi is loaded when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
