"""What the second process of `_jit/meanwhile.py` runs: a few steps of the smoother's slowest kernels to compile."""

import numpy as np

from ..._jit import meanwhile
from ..._jit.kernel_cache import compiled_mark
from ..._model.algebra import PACKED
from ..._model.dynamics.state import WIDTH
from ..._model.errors.models import Gaussian
from ..._model.langevin import LangevinModel
from ..particle.backward import drawn_at, trace_back
from ..particle.forward import History, Run, Workspace, run_forward
from ..particle.twisting import Twisting
from .ensemble import Ensemble, anchored

STEPS, N = 3, 4


def main() -> None:
    rng, times = np.random.default_rng(0), np.arange(float(STEPS))
    model = LangevinModel(times=times, tau=1.0, nu=1.0, error=Gaussian(1.0)).compile(np.zeros((STEPS, 2)))
    untwisted = Twisting.of_one_level(np.zeros((STEPS, 4)), np.zeros((STEPS, 1, PACKED)), np.zeros(STEPS, bool))
    history = History.empty(0, STEPS, 1 + STEPS * N, keeps_free=False)
    history.starts[1], history.particles[0] = 1, np.zeros(WIDTH)
    run = Run(0, np.full(STEPS, N), rng.standard_normal((STEPS, 4)), rng.random((STEPS, 2)), *np.empty((2, STEPS)))
    run_forward(model, untwisted, True, run, Workspace.empty(model, untwisted, N), history)
    (window,) = trace_back(model, history, STEPS - 1, drawn_at(history, STEPS - 1, N, rng), True, rng)
    ensemble = Ensemble(times, *anchored(window.paths[1:]))
    ensemble.rounded(model.dynamics, ensemble.medians(model.dynamics, times))
    if mark := compiled_mark(meanwhile.MARK):
        mark.touch()
