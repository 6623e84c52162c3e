"""Coordinates in which the posterior is about standard normal, from its mode and curvature.

The likelihood is taken to be normal about the mode. Given its sd, a random term's effects are then
normal too: along axes on which the data say much they stay where the data put them, and along the
others they scale with the sd. So each is centred as far as its data warrant, and there is no
funnel. The common effects come last, given the random ones. `hmm.kernel.frame` has the equations.
"""

from dataclasses import dataclass

import numpy as np

from bayescr.arrays import Array
from bayescr.core.model import BoundModel
from bayescr.hmm.layout import FrameBlock, PackedFrame
from bayescr.inference.surface import minimise

_FIRST_SD = 0.5
"""In units of its prior's scale, as are `_SDS`."""
_SDS = np.geomspace(0.02, 5, 50)
_PROBES = 100
_LEAST_CURVATURE = 0.5
"""The prior alone has 1, so less means that the posterior is far from normal there."""


@dataclass(frozen=True)
class Block:
    """The coordinates at `places` in a point: a random term's, or else all the common effects."""

    places: Array
    sd_at: int | None
    information: Array
    pull: Array
    axes: Array
    links: Array


@dataclass(frozen=True)
class Frame:
    """With no blocks, the sampler moves the point itself."""

    blocks: tuple[Block, ...] = ()
    mode: Array | None = None

    def packed(self) -> PackedFrame:
        records, numbers, first = list[int](), [np.zeros(0)], 0
        for block in self.blocks:
            stop, at = first + len(block.places), sum(map(len, numbers))
            records += FrameBlock(first, stop, block.sd_at is not None, block.sd_at or 0, at)
            numbers += [block.information, block.pull, block.axes.ravel(), block.links.ravel()]
            first = stop
        ints = np.concatenate([[len(self.blocks)], records, *(b.places for b in self.blocks)])
        return PackedFrame(ints.astype(np.uint32), np.concatenate(numbers))

    def start(self, point: Array) -> Array:
        """A position whose common effects are about as far from the mode as the point's are."""
        position = point.copy()
        if self.mode is not None:
            common = self.blocks[-1]
            position[common.places] = np.linalg.solve(
                common.axes, (point - self.mode)[common.places]
            )
        return position


class Framed:
    """A model in a frame. The kernel knows it by `handle`, which is good only while this lives."""

    def __init__(self, model: BoundModel, frame: Frame) -> None:
        self.kernel, self._arrays = (
            model.likelihood.kernel,
            (model.likelihood.packed, frame.packed()),
        )
        self.handle = self.kernel.handle(*self._arrays)

    def density(self, position: Array) -> tuple[float, Array]:
        """The log posterior, and its gradient."""
        gradient = np.empty(len(position))
        return self.kernel.framed_density(position, self.handle, gradient), gradient

    def point(self, position: Array) -> Array:
        """As a draw is kept: with values where the prior is not normal."""
        values = np.empty(len(position))
        self.kernel.framed_values(position, self.handle, values)
        return values


def _peak(model: BoundModel, point: Array, free: Array) -> tuple[Array, Array]:
    """The mode uphill of a point when only some coordinates move, and the curvature in those."""
    point = point.copy()

    def objective(moved: Array) -> tuple[float, Array]:
        point[free] = moved
        value, gradient = model.likelihood.objective(point)
        return value, gradient[free]

    best = minimise(objective, point[free], model.data.n_animals / model.c_hat, tolerance=0.05)
    rows = np.array([objective(best + step)[1] for step in 1e-6 * np.eye(len(free))])
    hessian = (rows - objective(best)[1]) / 1e-6
    curvatures, directions = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
    return point, (directions * curvatures.clip(_LEAST_CURVATURE)) @ directions.T


def _blocks(
    groups: list[tuple[Array, int | None]], mode: Array, curvature: Array
) -> tuple[Block, ...]:
    """Each group given those before it, and with those after it summed out."""
    covariance, blocks = np.linalg.inv(curvature), []
    centre = np.concatenate([mode[places] for places, _ in groups])
    to_z, first = np.zeros(curvature.shape), 0  # The z that a block's t stands for.
    for places, sd_at in groups:
        stop = first + len(places)
        rows = np.linalg.inv(covariance[:stop, :stop])[first:]
        own, pull = rows[:, first:], rows @ centre[:stop]
        links = -rows[:, :first] @ to_z[:first, :first]
        if sd_at is None:
            # Of all square roots, the symmetric one keeps each axis nearest to one coefficient.
            scale = np.diag(own) ** -0.5
            sizes, directions = np.linalg.eigh(own * np.outer(scale, scale))
            axes = scale[:, None] * (directions / np.sqrt(sizes)) @ directions.T
            information, sd = np.zeros(len(places)), 1.0
        else:
            (sizes, axes), sd = np.linalg.eigh(own), mode[sd_at]
            information = (sizes - 1).clip(0) / sd**2
        to_z[first:stop, first:stop] = axes / sd
        blocks.append(
            Block(places, sd_at, information, axes.T @ pull / sd, axes, axes.T @ links / sd)
        )
        first = stop
    return tuple(blocks)


def _with_likely_sds(blocks: tuple[Block, ...], mode: Array) -> Array:
    """The same effects, with each sd at its mean under the normal likelihood."""
    point, earlier = mode.copy(), np.zeros(0)
    for block in blocks[:-1]:
        pull, squares = block.pull + block.links @ earlier, _SDS[:, None] ** 2
        v = 1 / (1 + squares * block.information)
        logs = ((squares * v * pull**2 + np.log(v)).sum(axis=1) - _SDS**2) / 2
        point[block.sd_at] = np.average(_SDS, weights=_SDS * np.exp(logs - logs.max()))
        effects = mode[block.places] * mode[block.sd_at]
        point[block.places] = effects / max(point[block.sd_at], _FIRST_SD)
        earlier = np.append(earlier, block.axes.T @ effects)
    return point


def find_frame(model: BoundModel, start: Array) -> Frame:
    """`start` is a point at which the data are possible."""
    coefficients, places = model.coefficients, np.arange(model.coefficients.size)
    groups: list[tuple[Array, int | None]] = [
        (places[effects.span], effects.sd.at) for effects in coefficients.effects
    ]
    commons = [places[part.common.span] for part in coefficients.parts.values()]
    groups.append((np.concatenate(commons), None))
    free, start = np.concatenate([own for own, _ in groups]), start.copy()
    start[[effects.sd.at for effects in coefficients.effects]] = _FIRST_SD
    mode, curvature = _peak(model, start, free)
    if coefficients.effects:
        again = _with_likely_sds(_blocks(groups, mode, curvature), mode)
        mode, curvature = _peak(model, again, free)
    return Frame(_blocks(groups, mode, curvature), mode)


def misfit(model: BoundModel, frame: Frame) -> float:
    """The mean squared difference between the posterior's gradient and a standard normal's."""
    assert frame.mode is not None
    framed = Framed(model, frame)
    free = np.concatenate([block.places for block in frame.blocks])
    positions = np.tile(frame.mode, (_PROBES, 1))
    positions[:, free] = np.random.default_rng(0).standard_normal((_PROBES, len(free)))
    gradients = np.array([framed.density(position)[1] for position in positions])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.mean((gradients + positions)[:, free] ** 2), nan=np.inf))
