"""A family that breaks the contract is refused, and one that keeps it gets what it declares."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.mark_wear import MarkWear, WearingMarks
from support.simulator import QUIET

import bayescr as cr
from bayescr.api.facade import unwrap
from bayescr.api.model import Model
from bayescr.api.registry import FAMILIES
from bayescr.core.structure import LOGIT, Conditioning, factor
from bayescr.inference.classes import ordering_swap

DATA = cr.Histories(["112", "120", "102", "220", "100", "011"], counts=[20, 15, 10, 12, 30, 25])


@pytest.fixture(autouse=True)
def _forget_new_families():
    before = dict(FAMILIES)
    yield
    FAMILIES.clear()
    FAMILIES.update(before)


def variant(change):
    """The toy family, with something changed in its structure."""

    class Changed(WearingMarks):
        name = "Changed"

        def structure(self):
            return change(super().structure())

    class Public(MarkWear, family=Changed):
        pass

    return Public


def with_log_link(structure):
    (p,) = structure.emissions
    return replace(structure, emissions=(replace(p, link=replace(LOGIT, name="log")),))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_log_link, "p: the engine computes no log link"),
        (lambda s: replace(s, conditioning=Conditioning.FIRST_CAPTURE), "needs 1 row"),
    ],
)
def test_what_the_engine_would_not_compute_as_declared(change, message):
    with pytest.raises(TypeError, match=message):
        variant(change)(DATA)


def test_a_class_needs_a_family_with_a_name_of_its_own():
    with pytest.raises(TypeError, match="Name its family"):
        type("Bare", (Model,), {})
    with pytest.raises(TypeError, match="has the family name 'MarkWear' already"):
        type("Twin", (Model,), {}, family=WearingMarks)


@pytest.mark.parametrize(
    ("passed", "message"),
    [
        ({"shed": "~ 1"}, "Lossy has no argument 'shed', only phi"),
        ({"note": None}, "None only if that is its default"),
    ],
)
def test_arguments_that_a_model_file_would_lose(passed, message):
    class Lossy(Model, family=type("Lossy", (WearingMarks,), {"name": "Lossy"})):
        def __init__(self, data, phi="~ 1", wear="~ 1", p="~ 1", note="usual"):
            super().__init__(data, phi=phi, wear=wear, p=p, **passed)

    with pytest.raises(TypeError, match=message):
        Lossy(DATA)


class TrapHappy(cr.CJS):
    def __init__(self, data):
        super().__init__(data, p="~ aware")


def test_a_users_subclass_is_saved_as_the_model_that_it_made(tmp_path):
    model = TrapHappy(DATA.binary())
    model.write(tmp_path / "model.toml")
    again = cr.read_model(tmp_path / "model.toml", model.data)
    assert (type(again), again.states) == (cr.CJS, ["aware", "unaware", "dead"])
    assert type(pickle.loads(pickle.dumps(model))) is TrapHappy


def test_a_derived_value_is_worked_out_draw_by_draw():
    fit = MarkWear(DATA).fit(**QUIET)
    life = 2 / fit.draws("wear")["wear"]
    found = fit.derived("mark_life").loc[0, ["estimate", "lower"]]
    np.testing.assert_allclose(found, [life.mean(), life.quantile(0.025)])


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_families_are_compared_only_if_they_condition_alike():
    fits = {"wear": MarkWear(DATA).mle(), "sites": cr.Multistate(DATA).mle()}
    assert len(cr.compare(fits)) == 2
    with pytest.raises(cr.InputError, match="'shares' models what was recorded at first capture"):
        cr.compare(fits | {"shares": cr.Multistate(DATA, pi="~ 1").mle()})


def test_classes_are_not_renumbered_where_that_would_change_the_likelihood():
    def with_classes(structure):
        (p,) = structure.emissions
        return replace(
            structure,
            emissions=(replace(p, of_rows=pd.DataFrame({"mixture": factor([1, 2, None])})),),
        )

    model = variant(with_classes)(DATA, p="~ mixture")
    beta = np.array([1.0, -1.0, 2.0, -3.0])  # Class 2 has the lower capture.
    np.testing.assert_array_equal(ordering_swap(unwrap(model), beta), np.eye(4))


def test_a_family_cannot_keep_an_argument_to_itself():
    class Keeping(WearingMarks):
        name = "Keeping"

        def __init__(self, data, wear, **arguments):
            super().__init__(data, **arguments)

    with pytest.raises(TypeError, match="must pass wear on"):
        type("Public", (MarkWear,), {}, family=Keeping)(DATA)


@pytest.mark.filterwarnings("ignore::bayescr.BayesCRWarning")
def test_the_report_does_not_test_the_fit_unless_the_family_says_that_it_may(tmp_path):
    MarkWear(DATA.binary(), fixed={"wear": 0.1}).mle().report(tmp_path / "report.html")
    assert "Not made: the tests need" in (tmp_path / "report.html").read_text()
