"""The proposal: the model's splitting step, with its Gaussian noise tilted by a twisting function psi.

The linear flow gives the free state u' the law N(m, Q), where the mean m depends on the ancestor u. Then

    look_ahead   eta(u) = E[psi(u') | u], in closed form, with which a filter may resample
    propose      u' ~ N(m, Q) psi(u') / eta(u), which is a mixture of Gaussians; then the wall and the closing kick

and a child's weight is eta(u) / psi(u') times the density of its fix. With psi the Gaussian likelihood of the step's
own fix, this is the paper's proposal; see `paper_twisting`. `twisting.py` has the form of psi and the reference.
There are N particles, and psi has K components.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel, scalar
from ..._model.algebra import PACKED, apply, matrix_at, pack, plus, put_matrix, put_vector, transpose, unpack, vector_at
from ..._model.dynamics.forces import force
from ..._model.dynamics.splitting import (
    Draws,
    Step,
    closing_kick,
    kick_and_flow,
    predict,
    prepare_step,
    reflect_and_kick,
)
from ..._model.dynamics.state import LEVEL, Dynamics, X, Y
from ..._model.dynamics.switches import site_odds
from ..._model.exponentials import log, log_sum_exp
from ..._model.levels import REST
from ..._model.steps import Steps
from .sampling import fill
from .twisting import ABSENT, Twisting, convolve, log_component


class LookAhead(NamedTuple):
    """All that is known of a step before its levels and its noise are drawn, and then psi of what was drawn."""

    step: Step
    anchor: np.ndarray  # (modes, 4) that of the twisting function, as a free state
    convolved: np.ndarray  # (modes, K, PACKED) the components of eta as functions of m, with the level's chance
    tilted_root: np.ndarray  # (modes, K, 4, 4) of the covariance of each component's proposal
    shares: np.ndarray  # (levels × K, N) of each level and component in eta, cumulative
    log_eta: np.ndarray  # (N,)
    terms: np.ndarray  # (K, N) of the children's psi
    log_psi: np.ndarray  # (N,)

    @classmethod
    def empty(cls, dynamics: Dynamics, twisting: Twisting, n: int) -> "LookAhead":
        """Room for up to n particles."""
        step = Step.empty(dynamics, n)
        modes, k = len(step.flow), twisting.form.shape[2]
        padded = n // 16 * 16 + 24  # rows a power of 2 apart would share lines of the cache
        by_mode = np.empty((modes, 4)), np.empty((modes, k, PACKED)), np.empty((modes, k, 4, 4))
        shares = np.empty((len(dynamics.speeds) * k, padded))
        return cls(step, *by_mode, shares, np.empty(n), np.empty((k, padded)), np.empty(n))


@helper
def look_ahead(
    dynamics: Dynamics, steps: Steps, twisting: Twisting, t: int, cloud: np.ndarray, ahead: LookAhead
) -> None:
    """Work out log eta for each particle of the cloud before step t."""
    prepare_step(dynamics, steps, t, cloud, ahead.step)
    if not twisting.active[t]:
        fill(ahead.log_eta, len(cloud), 0.0)
        return
    _convolve_modes(dynamics, twisting, t, ahead)
    levels, components = len(dynamics.speeds), twisting.form.shape[2]
    for i in range(len(cloud)):
        for level in range(levels):
            mode, mean = predict(dynamics, ahead.step, cloud, i, level)
            offset = plus(mean, vector_at(ahead.anchor, mode), -1.0)
            for k in range(components):
                ahead.shares[level * components + k, i] = log_component(ahead.convolved[mode], k, offset)
    if dynamics.rest_sites.per_cell:
        _sum_with_rest_sites(dynamics, steps.h[t], components, cloud, ahead)
    else:
        log_sum_exp(ahead.shares, levels * components, len(cloud), ahead.log_eta)


@helper
def propose(
    dynamics: Dynamics,
    steps: Steps,
    twisting: Twisting,
    t: int,
    before: np.ndarray,
    draws: Draws,
    ahead: LookAhead,
    after: np.ndarray,
) -> None:
    """Move the cloud `before`, from which we have looked ahead, into the cloud `after`, and work out log psi there."""
    if twisting.active[t]:
        _tilted_flow(dynamics, twisting.form[t], before, draws, ahead)
    else:
        kick_and_flow(dynamics, steps, t, before, draws, ahead.step)
        fill(ahead.log_psi, len(after), 0.0)
    reflect_and_kick(dynamics, steps, t, before, draws.ancestors, ahead.step, after)


look_ahead_kernel, propose_kernel = kernel(look_ahead), kernel(propose)


@scalar
def _convolve_modes(dynamics: Dynamics, twisting: Twisting, t: int, ahead: LookAhead) -> None:
    """For each mode and component of step t, integrate psi over the noise of the linear flow."""
    step, forms = ahead.step, twisting.form[t]
    levels = len(dynamics.speeds)
    anchor = vector_at(twisting.anchor, t)
    gx, gy = force(dynamics, anchor[X], anchor[Y])
    for mode in range(len(step.root)):
        centre, before, level = mode // (levels * levels), mode // levels % levels, mode % levels
        put_vector(ahead.anchor, mode, plus(anchor, closing_kick(dynamics, step, centre, level, anchor, gx, gy), 1.0))
        for k in range(forms.shape[1]):
            c, b, w = unpack(forms[level % len(forms)], k)
            tilted_root = matrix_at(step.root, mode)
            if c < ABSENT:
                c, b, w, tilted_root = convolve(c, b, w, tilted_root)
            pack(ahead.convolved[mode], k, c - 2 * np.log(step.chances[before, level]), b, w)
            put_matrix(ahead.tilted_root[mode], k, tilted_root)


@scalar
def _sum_with_rest_sites(dynamics: Dynamics, h: float, components: int, cloud: np.ndarray, ahead: LookAhead) -> None:
    """Sum the shares of eta, where each particle's place multiplies its odds of coming to rest."""
    odds = ahead.log_psi  # whose room is free until the children are drawn
    for i in range(len(cloud)):
        odds[i] = site_odds(dynamics, h, cloud, i)
    for k in range(REST * components, (REST + 1) * components):
        for i in range(len(cloud)):
            ahead.shares[k, i] += log(odds[i])
    for i in range(len(cloud)):
        odds[i] = 1 + (odds[i] - 1) * ahead.step.chances[int(cloud[i, LEVEL]), REST]
    log_sum_exp(ahead.shares, len(dynamics.speeds) * components, len(cloud), ahead.log_eta)
    for i in range(len(cloud)):
        ahead.log_eta[i] -= log(odds[i])


@scalar
def _tilted_flow(dynamics: Dynamics, forms: np.ndarray, before: np.ndarray, draws: Draws, ahead: LookAhead) -> None:
    """Draw each child's level and component by their shares of eta, and then its free state from that Gaussian."""
    levels, components = len(dynamics.speeds), forms.shape[1]
    for i, ancestor in enumerate(draws.ancestors):
        drawn = draws.uniforms[i] * ahead.shares[levels * components - 1, ancestor]
        level = k = 0
        for earlier in range(levels - 1):
            level += ahead.shares[(earlier + 1) * components - 1, ancestor] < drawn
        for earlier in range(components - 1):
            k += ahead.shares[level * components + earlier, ancestor] < drawn
        mode, mean = predict(dynamics, ahead.step, before, ancestor, level)
        own, anchor = forms[level if len(forms) > 1 else 0], vector_at(ahead.anchor, mode)
        _, b, w = unpack(own, k)
        slope = plus(b, apply(w, plus(mean, anchor, -1.0)), 1.0)  # of -log psi at the mean
        root = matrix_at(ahead.tilted_root[mode], k)
        free = plus(mean, apply(root, plus(vector_at(draws.normals, i), apply(transpose(root), slope), -1.0)), 1.0)
        put_vector(ahead.step.free, i, free)
        ahead.step.free[i, LEVEL] = level
        for k in range(components):
            ahead.terms[k, i] = log_component(own, k, plus(free, anchor, -1.0))
    log_sum_exp(ahead.terms, components, len(draws.ancestors), ahead.log_psi)
