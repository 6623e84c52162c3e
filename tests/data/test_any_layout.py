"""Simulated histories, written in many layouts, read back equal or with a question."""

import numpy as np
import pandas as pd
import pytest
from support.advice import attempt, follow
from support.simulator import events_of

from bayescr.api.facade import unwrap

ANSWERS = [(1, 0), ("TRUE", "FALSE"), ("yes", "no"), ("Y", "N")]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def decoys(rng, size):
    """Columns that are the same on all of an animal's rows, and need no question."""
    every = {
        "sex": rng.choice(["F", "M"], size),
        "wing": rng.normal(90, 4, size).round(1),
        "mass": [f"{x:,.1f}" for x in rng.normal(1000, 60, size)],
        "notes": rng.choice(["", "wet; thin", "fine, calm"], size),
        "breeder": rng.choice(["yes", "no"], size),
    }
    return {name: np.array(every[name]) for name in rng.permutation(list(every))[: rng.integers(4)]}


def wide(rng, events, is_messy):
    size, years = len(events), range(2001, 2001 + events.shape[1])
    faults = (
        {pick(rng, "letters", "empty", "count", "total", "code", "months", "zeros")}
        if is_messy
        else ()
    )
    yes, no = (
        ("X", "O")
        if "letters" in faults
        else ("1", "")
        if "empty" in faults
        else pick(rng, *ANSWERS)
    )
    heads = pick(
        rng, [str(y) for y in years], [f"year_{y}" for y in years], [f"t{y - 2000}" for y in years]
    )
    if "months" in faults:
        heads = [f"{('may', 'jun')[k > 1]}_{k + 10}" for k in range(len(years))]
    cells = dict(zip(heads, np.where(events.T, yes, no), strict=True))
    if "zeros" in faults or (not faults and rng.random() < 0.2):
        whole = ["".join(map(str, row)) for row in events]
        cells = {"ch": [text.lstrip("0") for text in whole] if faults else whole}
    rings = {pick(rng, "Ring", "id", "bird", "Tag code"): [f"EX{k + 100}" for k in range(size)]}
    others = decoys(rng, size)
    if "count" in faults:
        others[pick(rng, "n", "Count")] = pick(
            rng, events.sum(axis=1) - 1, rng.integers(1, 5, size)
        )
    if "code" in faults:
        others["tarsus"] = np.where(np.arange(size) == 3, -999, rng.integers(20, 30, size))
    frame = pd.DataFrame(pick(rng, rings | cells | others, rings | others | cells))
    if "total" in faults:
        frame = pd.concat([frame, pd.DataFrame({frame.columns[0]: ["Total"]})])
    return frame, {}


def records(rng, events, is_messy):
    faults = (
        {pick(rng, "names", "rings", "case", "dead", "flag", "letters", "year", "dates")}
        if is_messy
        else ()
    )
    has_zeros = bool({"flag", "letters"} & set(faults)) or rng.random() < 0.3
    marked = np.arange(events.shape[1]) >= events.argmax(axis=1)[:, None]
    animal, when = np.nonzero(marked if has_zeros else events)
    ring, year = ("BirdCode", "Season") if "names" in faults else (pick(rng, "Ring", "id"), "Year")
    frame = pd.DataFrame({ring: [f"EX{k:04}" for k in animal], year: 2001 + when})
    frame, options = frame.assign(**{k: v[animal] for k, v in decoys(rng, len(events)).items()}), {}
    if has_zeros:
        name = "result" if {"flag", "letters"} & set(faults) else pick(rng, "seen", "Detected")
        frame[name] = np.where(
            events[animal, when], *(("P", "A") if "letters" in faults else pick(rng, *ANSWERS))
        )
    again = frame.index[frame[ring].duplicated() & (events[animal, when] > 0)][:3]
    if "rings" in faults:
        frame.loc[again, ring] = [
            pick(rng, f"EX-{x[2:]}", f"EX{int(x[2:])}", f"EX {x[2:]}")
            for x in frame.loc[again, ring]
        ]
    if "case" in faults:
        frame.loc[again, ring] = frame.loc[again, ring].str.lower()
    if "dead" in faults:
        last = frame[
            frame[ring].isin([f"EX{k:04}" for k in np.flatnonzero(events[:, -1] == 0)[:4]])
            & (events[animal, when] > 0)
        ]
        dead = last.drop_duplicates(ring, keep="last").assign(fate=pick(rng, "Dead", "found dead"))
        frame = pd.concat([frame.assign(fate="alive"), dead.assign(**{year: dead[year] + 1})])
    if "year" in faults:
        frame = pd.concat([frame, frame.iloc[[0]].assign(**{year: pick(rng, 201, 2101, 1971)})])
    elif "dates" in faults or rng.random() < 0.3:
        pattern = pick(rng, "{0}-06-{1}", "{1}/06/{0}", "{1} Jun {0}", "{0}06{1}")
        dates = [pattern.format(y, rng.integers(13, 29)) for y in frame.pop(year)]
        frame.insert(1, year if "names" in faults else "Date", dates)
        options = {} if "dates" in faults else pick(rng, {"season": "May-Jul"}, {"every": "year"})
    return frame.sample(frac=1, random_state=1) if rng.random() < 0.5 else frame, options


def saved(rng, frame, folder):
    form = pick(rng, ",", ",", ";", "\t", "frame", "xlsx")
    if form == "frame":
        return frame.reset_index(drop=True)
    if form == "xlsx":
        frame.to_excel(folder / "sheet.xlsx", index=False, startrow=rng.integers(3))
        return folder / "sheet.xlsx"
    title = pick(rng, "", "Birds of the island\n\n")
    text = title + frame.to_csv(sep=form, index=False, decimal="," if form == ";" else ".")
    (folder / "sheet.csv").write_text(text, encoding=pick(rng, "utf-8", "utf-8-sig", "utf-16"))
    return folder / "sheet.csv"


def check(seed, layout, is_messy, folder):
    rng = np.random.default_rng(seed)
    events = events_of(seed, [rng.integers(8, 16)] * rng.integers(4, 7), 0.8, 0.6)
    frame, options = layout(rng, events, is_messy)
    source = saved(rng, frame, folder)

    def is_right(data):
        found = unwrap(data).one_row_each("a test")
        has_no_code = (found.covariates.select_dtypes("number").fillna(0) > -999).all(axis=None)
        is_number = all(found.covariates[n].dtype == float for n in {"mass", "wing"} & set(frame))
        rows = sorted(np.where(found.surveyed, found.events > 0, -1).tolist())
        return (
            rows == sorted(events.tolist())
            and len(found.codes_used) == 1
            and has_no_code
            and is_number
        )

    data, messages = attempt(source, **options)
    context = f"seed {seed}: {messages}\n{frame.head(8)}"
    if not is_messy:
        assert not messages, context
    if messages:
        assert follow(source, is_right, options) is not None, context
    else:
        assert is_right(data), context


@pytest.mark.parametrize("is_messy", [False, True], ids=["clean", "messy"])
@pytest.mark.parametrize("layout", [wide, records])
def test_it_reads_back_or_asks_and_the_advice_works(layout, is_messy, tmp_path):
    for seed in range(80):
        check(seed, layout, is_messy, tmp_path)
