"""The examples in the manual run without a warning, and every public name is documented."""

import inspect
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support.files import ROOT

import bayescr as cr
from bayescr.api.facade import unwrap

PAGES = [
    ROOT / name
    for name in ("README.md", "CONTRIBUTING.md", "models/README.md", "notebooks/README.md")
]
PAGES += sorted(ROOT.glob("docs/*.md"))


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore:.*(BLAS|object mode).*")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "python")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page, "python"):
        exec(compile(example, page.name, "exec"), names)
    plt.close("all")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "docs" / "cli.md"], ids=lambda p: p.name
)
def test_commands_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = enumerate(cr.datasets.load("simulated_shearwater").events[::8])
    lines = [f"A{k},{'FM'[k % 2]},{','.join(map(str, row))}\n" for k, row in rows]
    header = f"ring,sex,{','.join(map(str, range(2019, 2027)))}\n"
    Path("birds.csv").write_text("".join([header, *lines]))
    commands = re.findall("^bayescr (.*)", "".join(examples(page, "sh")), re.MULTILINE)
    assert commands
    for command in commands:
        status, _, errors = run(*shlex.split(command, comments=True))
        assert status == 0, errors


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall("^#+ (.*)", linked.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"\W+", "-", text.rstrip("?")) for text in headings]
                assert anchor in anchors, anchor


def public():
    for name in cr.__all__:
        thing = getattr(cr, name)
        members = [getattr(thing, n) for n in thing.__all__] if inspect.ismodule(thing) else [thing]
        for member in members:
            yield member
            if inspect.isclass(member) and not issubclass(member, Exception):
                for key, value in inspect.getmembers(member):
                    if not key.startswith("_") and (callable(value) or isinstance(value, property)):
                        yield getattr(value, "fget", value)


@pytest.mark.parametrize("thing", list(dict.fromkeys(public())), ids=lambda t: t.__qualname__)
def test_a_public_name_documents_its_parameters(thing):
    text = inspect.getdoc(thing)
    assert text
    is_result = inspect.isclass(thing) and "Parameters" not in text and "Attributes" in text
    if not (is_result or (inspect.isclass(thing) and issubclass(thing, Exception))):
        section = text.partition("Parameters\n----------\n")[2]
        listed = re.findall(r"\w+", " ".join(re.findall(r"^[\w*][^:\n]*", section, re.MULTILINE)))
        names = [n for n in inspect.signature(thing).parameters if n != "self" and n[0] != "_"]
        assert set(names) <= set(listed)


def test_the_reference_lists_every_public_name_and_no_other():
    names = set()
    for name in cr.__all__:
        thing = getattr(cr, name)
        names |= {f"{name}.{n}" for n in thing.__all__} if inspect.ismodule(thing) else {name}
    page = (ROOT / "docs" / "api.md").read_text()
    assert set(re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)) == names


def test_the_worked_tape_is_the_one_that_is_recorded():
    data = cr.Histories(["111", "101", "110", "100"], counts=[16, 4, 24, 56])
    likelihood = unwrap(cr.CJS(data)).likelihood
    (tape,), page = likelihood.tapes, (ROOT / "docs" / "likelihood.md").read_text()
    for target in set(tape.operations[:, 0]):
        products = [f"v_{a} v_{b}" for own, a, b in tape.operations if own == target]
        assert f"| $v_{target}$ | ${' + '.join(products)}$" in page
    terms = [f"{w:g} \\log v_{v}" for w, v in zip(likelihood.weights, tape.outputs, strict=True)]
    assert " + ".join(terms) in page
