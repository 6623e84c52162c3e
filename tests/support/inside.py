"""Ways in to the package's internal objects, for tests that need more than the public names."""

import bayescr as cr
from bayescr.api.facade import unwrap, wrap


def one_row_each(data):
    return wrap(cr.Histories, unwrap(data).one_row_each("a test"))


def changed(model, data=None, **options):
    """The same model with other data or arguments."""
    return wrap(type(model), unwrap(model).changed(unwrap(data or model.data), **options))
