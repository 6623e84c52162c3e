"""Show a model's states, matrices, formulas and priors, as text and as HTML."""

import html

import numpy as np
import pandas as pd

from bayescr.arrays import as_count
from bayescr.core.model import BoundModel
from bayescr.core.structure import ESTIMATED, StepMatrix
from bayescr.errors import listing
from bayescr.priors import size

Section = tuple[str, pd.DataFrame | list[tuple[str, str]]]
_LEGEND = "Matrices (from row to column; * is what the row has left, - is zero)"


def _matrix(step: StepMatrix) -> pd.DataFrame:
    cells = np.where(step.cells == ESTIMATED, step.name, step.cells)
    return pd.DataFrame(cells, step.rows, step.columns)


def headline(model: BoundModel) -> str:
    data, size = model.data, model.data.n_occasions
    kind = "pieces of histories" if data.is_split else data.data_type.rows
    kind = f"simulated {kind}" if data.is_simulated else kind
    span = f"over {size - 1} intervals" if data.has_closing else f"on {size} occasions"
    return f"{model.family.name} model of {as_count(data.n_animals)} {kind} {span}"


def formulas(model: BoundModel) -> list[tuple[str, str]]:
    steps = (step for step in model.structure.steps if not step.known)
    return [(step.name, step.formula.text) for step in steps if step.formula]


def offsets(model: BoundModel) -> list[tuple[str, str]]:
    """What the PyMC model to which this one is attached gives to each parameter."""
    lines = []
    for name, own in (model.saved.attached or {}).items():
        words = [f"the covariate {covariate}" for covariate in own.covariates]
        if own.by:
            words.insert(
                0, f"offsets by {', '.join(own.variables)}" if own.variables else "an offset"
            )
        lines.append((name, " and ".join(words)))
    return lines


def missing(model: BoundModel) -> list[tuple[str, str]]:
    lines = []
    for each in model.kinds.unknowns:
        gaps, total = each.counts(model.data)
        words = f"unknown {'at' if each.changes else 'for'} {as_count(gaps)} of {as_count(total)} "
        words += "captures, and between captures" if each.changes else "animals"
        words += f"; {'mean' if each.is_measured else 'shares'} {each.formula}"
        lines.append(
            (each.name, words + (f"; to the nearest {each.rounding:g}" if each.rounding else ""))
        )
    for name, years in model.imputed_years.items():
        spread = f"Normal({years[0].stand_in:.3g}, {years[0].sd:.3g})"
        lines.append((name, f"unknown in {listing(year.label for year in years)}; each ~ {spread}"))
    return lines


def _sections(model: BoundModel, with_priors: bool = True) -> list[Section]:
    structure = model.structure
    sections: list[Section] = [
        (headline(model), []),
        *((line, []) for line in model.family.remarks()),
        (f"States: {'; '.join(map(str, structure.states))}", []),
        (f"Formulas ({model.scale} scale)", formulas(model)),
    ]
    if fixed := model.options.fixed:
        sections.append(("Fixed", [(key, f"= {value:g}") for key, value in fixed.items()]))
    if gaps := missing(model):
        sections.append(("Missing covariates", gaps))
    if added := offsets(model):
        sections.append(("From your PyMC model", added))
    if with_priors:
        of_size = size.describe(model.options.priors, model.counts_all) if model.hmm.window else []
        sections.append(("Priors", model.coefficients.describe() + of_size))
    sections.append((_LEGEND, []))
    for part, steps in (
        ("Initial state", structure.initial),
        ("Transition", structure.transitions),
        ("Event", structure.emissions),
    ):
        for number, step in enumerate(steps, 1):
            heading = f"{part}, step {number}" if len(steps) > 1 else part
            sections.append((f"{heading}: {step.title}", _matrix(step)))
    return sections


def as_text(model: BoundModel) -> str:
    blocks = []
    for heading, body in _sections(model):
        if isinstance(body, pd.DataFrame):
            lines = body.to_string(line_width=100).split("\n")
        else:
            width = max((len(key) for key, _ in body), default=0)
            lines = [f"{key:<{width}}  {text}" for key, text in body]
        blocks.append("\n  ".join([heading, *lines]))
    return "\n\n".join(blocks)


def as_html(model: BoundModel, with_priors: bool = True) -> str:
    blocks = []
    for heading, body in _sections(model, with_priors):
        blocks.append(f"<p><b>{html.escape(heading)}</b></p>")
        if isinstance(body, pd.DataFrame):
            blocks.append(body.to_html())
        elif body:
            cell = '<td style="text-align:left">{}</td>'.format
            rows = ("".join(cell(html.escape(text)) for text in line) for line in body)
            blocks.append(f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")
    return f"<div>{''.join(blocks)}</div>"
