"""From coefficients to a tape's probabilities, as `hmm.links.Links` defines it, and back."""

import math

import numpy as np

from bayescr.arrays import Array
from bayescr.hmm.kernel import unpacking
from bayescr.hmm.kernel.compiling import fused
from bayescr.hmm.kernel.vectors import add_multiple, clear, dot, logistic
from bayescr.hmm.layout import PackedTape


@fused
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@fused
def probabilities(tape: PackedTape, beta: Array, value: Array) -> None:
    """Fill the start of `value` with the probabilities, and clear the rest."""
    sizes, starts, rows, entries = unpacking.sizes(tape), tape.starts, tape.rows, tape.entries
    clear(value[: sizes.n_values])
    # The linear predictors: eta = known + X beta.
    for i in range(len(tape.known)):
        value[i] = tape.known[i]
    for c in range(unpacking.n_columns(tape)):
        coefficient, begin, end, is_unbroken = unpacking.column(tape, c)
        factor = beta[coefficient]
        if is_unbroken:
            add_multiple(value[rows[begin] : rows[begin] + end - begin], entries[begin:end], factor)
        else:
            for k in range(begin, end):
                value[rows[k]] += entries[k] * factor
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        if first == last:  # A fixed value.
            value[last] = tape.share[g]
        elif tape.power[g] < 0.0:  # Recruits over an interval: (phi + f) ** d - phi ** d.
            length, log_phi = -tape.power[g], -_softplus(-value[last])
            gain = length * _softplus(value[first] - log_phi)
            value[first] = math.exp(length * log_phi + gain) * -math.expm1(-gain)
            value[last] = math.exp(log_phi)
        elif tape.power[g] != 1.0:  # Survival over an interval: expit(eta) ** power.
            logged = tape.power[g] * -_softplus(-value[first])
            value[first], value[last] = math.exp(logged), -math.expm1(logged)
        else:  # share * softmax(eta), where the complement's eta is 0.
            top = total = 0.0
            for i in range(first, last):
                top = max(top, value[i])
            for i in range(first, last + 1):
                value[i] = math.exp(value[i] - top)
                total += value[i]
            for i in range(first, last + 1):
                value[i] *= tape.share[g] / total
    logits, complements = starts[-1], starts[-1] + sizes.n_logits
    logistic(value[logits:complements], value[complements:])


@fused
def add_gradient(
    tape: PackedTape, value: Array, adjoint: Array, eta_adjoint: Array, gradient: Array
) -> None:
    """Carry the probabilities' adjoints to the linear predictors, and on to the coefficients."""
    starts, rows, entries = tape.starts, tape.rows, tape.entries
    for i in range(starts[0]):  # Those that are given, and have no link.
        eta_adjoint[i] = adjoint[i]
    for g in range(len(starts) - 1):
        first, last = np.int64(starts[g]), np.int64(starts[g + 1]) - 1
        power = tape.power[g]
        if power < 0.0:
            phi, survivors = value[last], value[last] ** -power
            total = survivors + value[first]
            newcomers = -math.expm1(math.log1p(value[first] / survivors) / power)  # f / (phi + f)
            passed = -power * adjoint[first]
            eta_adjoint[first] = passed * total * newcomers
            eta_adjoint[last] = passed * (1.0 - phi) * (value[first] - total * newcomers)
            continue
        for i in range(first, last):
            total = 0.0
            if power != 1.0:  # d(s ** power) / d eta = s ** power * power * (1 - s)
                logged = math.log1p(-value[last]) if value[i] > 0.5 else math.log(value[i])
                total = (adjoint[i] - adjoint[last]) * power * -math.expm1(logged / power)
            else:  # d p[j] / d eta[i] = p[j] ((i == j) - p[i] / share)
                for j in range(first, last + 1):
                    total += (adjoint[i] - adjoint[j]) * value[j]
                total /= tape.share[g]
            eta_adjoint[i] = total * value[i]
    # For a plain logit, dp / d eta = p q, where q = 1 - p.
    logits, complements = starts[-1], starts[-1] + unpacking.sizes(tape).n_logits
    out = eta_adjoint[logits:complements]
    p, p_adjoint = value[logits:], adjoint[logits:]
    q, q_adjoint = value[complements:], adjoint[complements:]
    for i in range(len(out)):
        out[i] = (p_adjoint[i] - q_adjoint[i]) * q[i] * p[i]
    # gradient += X' eta_adjoint
    for c in range(unpacking.n_columns(tape)):
        coefficient, begin, end, is_unbroken = unpacking.column(tape, c)
        total = 0.0
        if is_unbroken:
            total = dot(entries[begin:end], eta_adjoint[rows[begin] :])
        else:
            for k in range(begin, end):
                total += entries[k] * eta_adjoint[rows[k]]
        gradient[coefficient] += total
