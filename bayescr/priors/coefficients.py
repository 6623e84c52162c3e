"""All of a model's coefficients in one vector, and the point that NUTS moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayescr.arrays import Array
from bayescr.design.matrix import Design
from bayescr.design.years import UnknownYear
from bayescr.hmm import layout
from bayescr.priors.checking import checked
from bayescr.priors.common import CommonEffects, ParameterPrior
from bayescr.priors.hyperparameters import Hyperparameter, Sd
from bayescr.priors.non_normal import NonNormal, OnValues
from bayescr.priors.per_unit import UnitMaps
from bayescr.priors.predictor import Predictor
from bayescr.priors.random_effects import CorrelatedEffects, IndependentEffects, kind_of
from bayescr.priors.resolve import prior_of
from bayescr.priors.years import Product, YearValue


@dataclass(frozen=True)
class ParameterCoefficients:
    """One parameter's part of beta, at `span`: common effects, random ones, products, offsets."""

    name: str
    design: Design
    span: slice
    common: CommonEffects
    effects: tuple[IndependentEffects, ...]
    products: tuple[Product, ...]
    """For the years in which a covariate is missing. Their own coordinates in a point are idle."""
    values: tuple[YearValue, ...]
    offset_span: slice
    """An offset's coordinate in a point is the offset itself."""

    @property
    def labels(self) -> list[str]:
        """Those of the common effects."""
        return [f"{self.name}:{column}" for column in self.design.names]

    @property
    def labels_of_levels(self) -> list[str]:
        """Those of the intercept and of levels, such as ``phi:sex[M]``, and not of slopes."""
        return [label for label in self.labels if label.endswith(("]", ":Intercept"))]

    @property
    def random_span(self) -> slice:
        return slice(self.common.span.stop, self.offset_span.start - len(self.products))

    @property
    def has_offsets(self) -> bool:
        return self.offset_span.stop > self.offset_span.start

    @property
    def by_kind(self) -> dict[type[Hyperparameter], list[Hyperparameter]]:
        """The sds of its random terms, then their other hyperparameters, then imputed values."""
        kinds: dict[type[Hyperparameter], list[Hyperparameter]] = {}
        for effects in self.effects:
            for each in effects.hyperparameters:
                kinds.setdefault(type(each), []).append(each)
        return kinds | ({YearValue: list(self.values)} if self.values else {})

    @property
    def hyperparameters(self) -> list[Hyperparameter]:
        return [each for members in self.by_kind.values() for each in members]

    def log_density(self, points: Array) -> Array:
        """Each point's log prior, up to a constant and without the random effects themselves."""
        return self.common.log_density(points) + sum(
            h.log_density(points) for h in self.hyperparameters
        )


class Coefficients:
    """The layout and the prior. `hmm.kernel.posterior` is the same, compiled.

    `given` are the user's priors. Those `recorded` with a saved fit come before them.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor],
        given: Any,
        recorded: Mapping[str, ParameterPrior],
        format_1: bool,
    ) -> None:
        self.chosen = checked(given, {each.name: each for each in predictors})
        self.size = sum(each.design.matrix.shape[1] + each.n_offsets for each in predictors)
        self.n_point = self.size  # Each hyperparameter adds one.
        self.parts: dict[str, ParameterCoefficients] = {}
        self.effects: list[IndependentEffects] = []
        self._values: dict[UnknownYear, YearValue] = {}
        self._tags = [block.term.tag for each in predictors for block in each.design.random]
        start = 0
        for each in predictors:
            prior = recorded.get(each.name) or prior_of(each, self.chosen, format_1)
            self.parts[each.name] = self._part(each, prior, start)
            start = self.parts[each.name].span.stop
        self.hyperparameters: list[Hyperparameter] = [
            each for e in self.effects for each in e.hyperparameters
        ]
        self.hyperparameters += self._values.values()
        self.products = [each for part in self.parts.values() for each in part.products]
        self.non_normal: list[tuple[slice, NonNormal]] = [
            *(pair for part in self.parts.values() for pair in part.common.non_normal),
            *((slice(e.sd.at, e.sd.at + 1), e.sd.stated) for e in self.effects if e.sd.stated),
        ]
        self.is_compiled = all(each.distribution.is_compiled for _, each in self.non_normal)
        """Whether the kernel has every one of the priors."""

    def _part(
        self, predictor: Predictor, prior: ParameterPrior, start: int
    ) -> ParameterCoefficients:
        name, design = predictor.name, predictor.design
        stop = start + len(design.names)
        common, terms = CommonEffects(prior, slice(start, stop)), []
        for block, scale, is_stretched, of_sd in zip(
            design.random, prior.scales, prior.stretched, prior.sds, strict=True
        ):
            stated = OnValues(f"{name}:{block.term.name}", of_sd, 1) if of_sd else None
            sd = Sd(name, self.n_point, block, scale, common if is_stretched else None, stated)
            effects = self._effects(slice(stop, stop + len(block.levels)), sd)
            self.effects.append(effects)
            terms.append(effects)
            stop = effects.span.stop
            self.n_point += len(effects.hyperparameters)
        products, n_values = [], len(self._values)
        for year, column in design.imputed:
            if year not in self._values:
                self._values[year] = YearValue(name, self.n_point, year)
                self.n_point += 1
            products.append(Product(stop, start + column, self._values[year]))
            stop += 1
        values, offsets = (
            tuple(self._values.values())[n_values:],
            slice(stop, stop + predictor.n_offsets),
        )
        return ParameterCoefficients(
            name,
            design,
            slice(start, offsets.stop),
            common,
            tuple(terms),
            tuple(products),
            values,
            offsets,
        )

    def _effects(self, span: slice, sd: Sd) -> IndependentEffects:
        if not (tag := sd.block.term.tag):
            return kind_of(sd.block.term)(span, sd)
        earlier = [each for each in self.effects if each.block.term.tag == tag]
        return CorrelatedEffects(span, sd, earlier, self._tags.count(tag))

    @cached_property
    def mean(self) -> Array:
        """With `loadings`, the prior of all of gamma. Both are 0 for random effects."""
        mean = np.zeros(self.size)
        for part in self.parts.values():
            mean[part.common.span] = part.common.prior.mean
        return mean

    @cached_property
    def loadings(self) -> sparse.csr_array:
        blocks: list[Any] = [np.zeros((0, 0))]
        for part in self.parts.values():
            n_effects = part.span.stop - part.common.span.stop
            blocks += [part.common.prior.loadings, sparse.csr_array((n_effects, n_effects))]
        matrix = sparse.csr_array(sparse.block_diag(blocks))
        matrix.eliminate_zeros()
        return matrix

    @property
    def per_unit(self) -> UnitMaps:
        """From gamma to beta."""
        commons = [part.common for part in self.parts.values()]
        return UnitMaps([(c.span, c.prior.per_unit) for c in commons if c.prior.per_unit])

    def transform(self, points: Array) -> Array:
        """Draws x coefficients: beta at each row of `points`."""
        beta = np.empty((len(points), self.size))
        for part in self.parts.values():
            beta[:, part.common.span] = part.common.transform(points)
            beta[:, part.offset_span] = points[:, part.offset_span]
        for effects in self.effects:
            beta[:, effects.span] = effects.transform(points)
        for each in self.products:
            beta[:, each.target] = beta[:, each.slope] * points[:, each.value.at]
        return beta

    def folded(self, points: Array) -> Array:
        """The same beta with every sd positive. The kernel lets an sd pass through 0."""
        points, signs = points.copy(), np.where(points < 0, np.int8(-1), np.int8(1))
        for effects in self.effects:
            sign = signs[..., effects.sd.at]
            for other, correlation in zip(
                effects.earlier, effects.hyperparameters[1:], strict=False
            ):
                points[..., correlation.at] *= sign * signs[..., other.sd.at]
            points[..., effects.span] *= sign[..., None]
            points[..., effects.sd.at] *= sign
        return points

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Points from the prior."""
        points = rng.standard_normal((size, self.n_point))
        for part in self.parts.values():
            for span, prior in part.common.non_normal:
                points[:, span] = prior.draw(size, rng)
        for each in self.hyperparameters:
            points[:, each.at] = each.draw(points[:, each.at], rng)
        return points

    def log_density(self, points: Array) -> Array:
        return np.sum([part.log_density(points) for part in self.parts.values()], axis=0)

    def doubts(self) -> list[str]:
        """Of priors such as Gamma(0.001, 0.001) on an sd, which are not as vague as they look."""
        stated = [effects.sd.stated for effects in self.effects if effects.sd.stated]
        return [
            f"The prior on {each.key}, {each.distribution}, has much of its weight in a spike at "
            "an sd of 0, which the sampler can miss without a sign. It is on the sd, and not on "
            "the precision as in BUGS. Use pm.HalfNormal.dist(1) or pm.Exponential.dist(1)."
            for each in stated
            if each.quantiles(0.25) <= 1e-4 * each.quantiles(0.99)
        ]

    def describe(self) -> list[tuple[str, str]]:
        """Every prior in force, under the key that would change it."""
        return [line for part in self.parts.values() for line in part.common.prior.words.items()]

    def packed(self, weights: Array) -> layout.PackedPrior:
        """For the kernel, with the weights of the tapes' outputs."""
        terms: list[layout.RandomTerm] = []
        maps: list[layout.UnitMap] = []
        numbers = np.zeros(0)
        for part in self.parts.values():
            terms += [effects.packed(len(maps), self.effects) for effects in part.effects]
            if own := part.common.prior.per_unit:
                n_anchors, size = own.anchors.shape
                maps.append(layout.UnitMap(part.span.start, size, n_anchors, len(numbers)))
                reals = [[own.interval], own.typical, own.anchors.ravel(), own.spread.ravel()]
                numbers = np.concatenate([numbers, *reals])
        spans, shapes, is_normal = [], list[float](), np.ones(self.n_point)
        for span, each in self.non_normal if self.is_compiled else ():
            form, shape = each.packed()
            spans.append(layout.NonNormalSpan(span.start, span.stop, form, len(shapes)))
            shapes += shape
            is_normal[span] = 0
        places = [each.value.at for each in self.products]
        products = [
            layout.Product(each.target, each.slope, at, is_first=places.index(at) == k)
            for k, (each, at) in enumerate(zip(self.products, places, strict=True))
        ]
        return layout.PackedPrior(
            pointers=self.loadings.indptr,
            columns=self.loadings.indices,
            random_terms=np.array(terms),
            unit_maps=np.array(maps),
            non_normal=np.array(spans),
            products=np.array(products),
            loadings=self.loadings.data,
            mean=self.mean,
            scales=np.array([effects.sd.prior_scale for effects in self.effects]),
            weights=weights,
            unit_numbers=numbers,
            is_normal=is_normal,
            shapes=np.array(shapes),
        )
