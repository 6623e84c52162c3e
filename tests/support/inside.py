"""Ways in to the package's internal objects, for tests that need more than the public names."""

import numpy as np

import bayescr as cr
from bayescr.api.facade import unwrap, wrap


def one_row_each(data):
    return wrap(cr.Histories, unwrap(data).one_row_each("a test"))


def changed(model, data=None, **options):
    """The same model with other data or arguments."""
    return wrap(type(model), unwrap(model).changed(unwrap(data or model.data), **options))


def by_row(model, beta):
    """The package's log-likelihood of each row of the model's data."""
    return unwrap(model).likelihood.pointwise(beta)[unwrap(model).pooled.history]


def random_coefficients(model, rng):
    """Coefficients, and a function that looks up a probability under them by its variables."""
    beta = rng.normal(size=unwrap(model).coefficients.size)
    tables = {}
    for name, parameter in unwrap(model).parameters.items():
        part = unwrap(model).coefficients.parts.get(name)
        values = parameter.links(beta[part.span] if part else beta[:0])[parameter.entries]
        tables[name] = parameter.table.assign(value=values)

    def value(name, **levels):
        table = tables[name]
        for variable, level in levels.items():
            table = table[table[variable] == level]
        # A combination that is not listed cannot occur. If it is used after all, the test fails.
        return table["value"].item() if len(table) else np.nan

    return beta, value
