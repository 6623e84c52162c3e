"""A toy family, as docs/extending.md adds one: marks that wear until they cannot be read."""

from bayescr.api.model import Model
from bayescr.core.family import Derived, Family
from bayescr.core.patterns import Step, structure_of, with_events
from bayescr.core.structure import Conditioning

STATES = ["clear", "worn", "gone"]  # Gone is dead, or alive with a mark that cannot be read.
EVENTS = [0, 1, 2]  # Not seen; seen with a clear mark; seen with a worn one.


def mark_life(model, beta):
    """A mark wears twice before it is gone, and each takes 1 / wear intervals on average."""
    table, wear = model.parameters["wear"].table, model.probabilities("wear", beta)
    return Derived("The life of a mark", table, 2 / wear, rests_on=("wear",))


class WearingMarks(Family):
    name = "MarkWear"

    def __init__(self, data, **arguments):
        super().__init__(with_events(data, EVENTS), **arguments)

    def structure(self):
        formulas = self.arguments
        return structure_of(
            STATES,
            EVENTS,
            initial=[Step("start", "* - - / - * -")],
            transitions=[
                Step("phi", "y - * / - y * / - - *", formulas["phi"], survival=True),
                Step("wear", "* y - / - * y / - - *", formulas["wear"]),
            ],
            emissions=[Step("p", "* y - / * - y / * - -", formulas["p"])],
            conditioning=Conditioning.FIRST_STATE,
        )

    def methods(self, data, parameters):
        return [
            "We fitted a multievent model (Pradel 2005) in which marks wore and were then lost, "
            "conditional on first capture and the state then."
        ]

    def derived(self):
        return {"mark_life": mark_life}


class MarkWear(Model, family=WearingMarks):
    """Survival apart from the loss of marks.

    Parameters
    ----------
    data : Histories
        With 1 for a clear mark, and 2 for a worn one.
    phi, wear, p : str
        Formulas for survival, for a mark's wearing by one stage, and for capture.
    **options
        `time_covariates`, `initial_age`, `priors` and `fixed`, as for `CJS`.
    """

    def __init__(self, data, phi="~ 1", wear="~ 1", p="~ 1", **options):
        super().__init__(data, phi=phi, wear=wear, p=p, **options)
