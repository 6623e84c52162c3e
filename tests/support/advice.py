"""Take a message at its word: find the options that it names, as a user would type them."""

import ast
import re
import warnings
from itertools import pairwise

import bayescr as cr

_OPTION = re.compile(
    r"""\b([a-z_]+)=(\{[^}]*\}|\[[^]]*\]|'[^']*'|"[^"]*"|True|False|-?\d+(?:\.\d+)?)"""
)


def options_in(message):
    """Each as a dict of one argument."""
    found = _OPTION.findall(message)
    return [{name: ast.literal_eval(value)} for name, value in found if value != "[...]"]


def merged(options, more):
    both = {
        name: options[name] | more[name] for name in more if isinstance(options.get(name), dict)
    }
    return options | more | both


def attempt(source, **options):
    """The histories or None, and every warning and error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cr.BayesCRWarning)
        try:
            data, errors = cr.read(source, **options), []
        except cr.InputError as error:
            data, errors = None, [str(error)]
    return data, [str(each.message) for each in caught] + errors


def follow(source, is_right, options, depth=4):
    """Options, all named by the messages on the way, under which it reads rightly and quietly."""
    data, messages = attempt(source, **options)
    if not messages:
        return options if is_right(data) else None
    named = options_in(messages[-1] if data is None else messages[0]) if depth else []
    pairs = [a | b for a, b in pairwise(named) if a.keys() != b.keys()]
    for more in (*named, *pairs):
        if (further := merged(options, more)) != options and (
            found := follow(source, is_right, further, depth - 1)
        ) is not None:
            return found
    return None
