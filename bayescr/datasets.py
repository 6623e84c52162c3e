"""Public data sets, which belong to those credited and are fetched rather than shipped."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescr import climate
from bayescr.api.facade import unwrap, wrap
from bayescr.api.histories import Histories
from bayescr.api.read import read
from bayescr.data.events import SIMULATED
from bayescr.errors import InputError, unknown

__all__ = ["credit", "load", "names", "path"]

_HOST = "https://raw.githubusercontent.com"
_BOOK = "oliviergimenez/banana-book/f588cde4d8c6bdb29f58ff1af6b240b40baa86ad/dat"
_UCARE = "oliviergimenez/R2ucare/5959e76258688eaeaad401363068fccb023a73a5/inst/extdata"
_SIMULATED = "simulated_shearwater"


@dataclass(frozen=True)
class _Source:
    file: str
    address: str
    sha256: str | None
    credit: str
    options: dict[str, Any] = field(default_factory=dict)


_HOOPOES = _Source(
    "r/hoopoe.rda",
    "mikemeredith/IPMbook/fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/hoopoe.rda",
    "5793402da332b309a12b7c6c47d123fb81ca734f37cb4c3ef1393230d530ba8e",
    "Hoopoes in the Valais; Swiss Ornithological Institute and University of Bern. Cite Schaub "
    "and Kéry (2022), Integrated population models",
)
_SOURCES = {
    "corys_shearwater": _Source(
        "corys_shearwater.inp",
        f"{_BOOK}/Calonectris%20diomedea%20dataset.txt",
        "c3c9179fed2dc62f73e0eb9a77f6f8089cbb2201926eb6b08946748c1d37b20b",
        "Cory's shearwaters at Pantaleu; A. Sanz-Aguilar, IMEDEA. Cite Pradel and Sanz-Aguilar "
        "(2012), PLoS ONE 7(3): e32666",
        {"occasions": range(2001, 2009)},
    ),
    "dipper": _Source(
        "dipper.csv",
        f"{_BOOK}/dipper.csv",
        "3f1c8a08310a12e8bbae3715b6e9b035c560740bf051b19b5576a9790124815a",
        "European dippers; G. Marzolin",
    ),
    "geese": _Source(
        "geese.inp",
        f"{_UCARE}/geese.inp",
        "3fdd13d0303baa8bc11e0e5a02bc12a37c93ce8aae01c276e4e39d80cd08f930",
        "Canada geese at three sites; J. Hestbeck",
        {"occasions": range(1984, 1990)},
    ),
    "wolf": _Source(
        "wolf.inp",
        f"{_UCARE}/wolf.inp",
        "782be57325d5d290fd84047c0f222773418f9994e51f89238912ccfd91f9dd74",
        "French wolves, as distributed with R2ucare",
    ),
    "stork": _Source(
        "stork.txt",
        f"{_BOOK}/stork.txt",
        "345e43442a8b303e44180d842d03c132b77174fc435d0ba870eaa18119f18dd7",
        "White storks; J.-D. Lebreton",
        {"occasions": range(1956, 1973)},
    ),
    "titis": _Source(
        "titis_uncertain.csv",
        f"{_BOOK}/titis_with_uncertainty.csv",
        "de89aee0b1fecc5057250ad38b40e0e715faeb8ea3786aa4e76510c30adb2834",
        "Sooty shearwaters; L. Richdale. The uncertainty about their states is simulated",
    ),
    "deermice": _Source(
        "r/deermice.rda",
        "cran/VGAM/e0fc85d0e7a0326b19e2c3e0f00872d88ff74d0f/data/deermice.rda",
        "16467dacb64ebcdbba917238658cb400b5135b47ec9e5051aea5ede221ea2786",
        "Deer mice on six nights; Reid's data, as analysed by Huggins (1991)",
    ),
    "voles": _Source(
        "r/mvole.rda",
        "cran/Rcapture/b536c826402072e23db2772e61e4e48d64bddb4d/data/mvole.rda",
        "b0780c77989a564f5a09f53f89a5b544fab4b7bb21547341460ecc274f814ca8",
        "Adult male meadow voles at Patuxent, five days in each of six sessions in 1981; the ten "
        "that died in traps are not marked. Cite Nichols et al. (1984)",
    ),
    "hoopoe": _HOOPOES,
    "hoopoe_counts": _HOOPOES,
    "soi": _Source(
        "soi_cru.dat",
        "TimOsbornClim/MoV/HEAD/data/soi_3dp.dat",
        None,
        "Southern Oscillation Index; Climatic Research Unit",
    ),
}


def names() -> list[str]:
    """The names that `datasets.load` takes."""
    return [*_SOURCES, _SIMULATED]


def credit(name: str) -> str:
    """Whose data these are, and the copy to cite.

    Parameters
    ----------
    name : str
        One of `names`.
    """
    if name == _SIMULATED:
        return SIMULATED
    if name not in _SOURCES:
        raise unknown("data set", name, names())
    repository = "/".join(_SOURCES[name].address.split("/")[:2])
    return f"{_SOURCES[name].credit}. From the GitHub repository {repository}."


def _find(source: _Source, refresh: bool) -> Path:
    folder = os.environ.get("BAYESCR_DATA")
    if folder and (own := Path(folder).expanduser() / source.file).is_file():
        return own
    import pooch

    url, cache = f"{_HOST}/{source.address}", Path(pooch.os_cache("bayescr"))
    file = Path(source.file).name
    name = f"{file}.new" if refresh else file
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        (cache / f"{file}.new").unlink(missing_ok=True)
        return Path(pooch.retrieve(url, source.sha256, name, cache)).replace(cache / file)
    except (OSError, ValueError) as error:
        why = "its checksum is wrong" if type(error) is ValueError else "it could not be fetched"
        raise InputError(
            f"{source.file} is not here, and {why}. Download {url}, save it as {source.file} in a "
            "folder, and set the environment variable BAYESCR_DATA to that folder."
        ) from None
    finally:
        logger.setLevel(level)


def path(name: str) -> Path:
    """Where a data set's own file is, which is downloaded first if need be.

    Parameters
    ----------
    name : str
        One of `names`, other than the simulated one.
    """
    if name not in _SOURCES:
        raise unknown("data file", name, _SOURCES)
    return _find(_SOURCES[name], False)


def _from_r(file: Path) -> Any:
    import rdata

    return rdata.read_rda(file, default_encoding="ascii")[file.stem]


def _deermice(file: Path) -> Histories:
    table = _from_r(file)
    covariates = {
        "sex": table["sex"].map({0: "M", 1: "F"}).to_numpy(str),
        "age_class": table["age"].map({"a": "adult", "y": "young"}).to_numpy(str),
        "mass": table["weight"].to_numpy(int),
    }
    return Histories(table.filter(regex=r"^y\d").to_numpy(int), covariates=covariates)


def _voles(file: Path) -> Histories:
    """The sessions are about a month apart."""
    return Histories(_from_r(file).values, intervals=([0, 0, 0, 0, 1] * 6)[:-1])


def _hoopoes(file: Path) -> tuple[Histories, pd.DataFrame]:
    """Their `age_at_ringing` is 0 for nestlings, and 1 for all older birds."""
    saved = _from_r(file)
    years, broods = range(2002, 2018), saved["reproAgg"]
    ages = {"age_at_ringing": saved["age"] - 1}
    columns = {
        "pairs": saved["count"],
        "broods_of_yearlings": broods["B1"],
        "fledged_by_yearlings": broods["J1"],
        "broods_of_older": broods["B2"],
        "fledged_by_older": broods["J2"],
    }
    data = Histories(saved["ch"].values, occasions=years, covariates=ages)
    return data, pd.DataFrame(columns, years).astype(int)


def load(name: str, *, refresh: bool = False) -> Any:
    """A data set, from the folder ``BAYESCR_DATA`` if it is there, or else downloaded once.

    Parameters
    ----------
    name : str
        One of `names`.
    refresh : bool
        Download again. Only the SOI changes.

    Returns
    -------
    Histories or DataFrame
        Histories print their credit. ``"soi"`` is a table for ``climate.window``, and
        ``"hoopoe_counts"`` one of pairs, broods and fledglings by year.

    Examples
    --------
    >>> import bayescr as cr
    >>> cr.datasets.load("simulated_shearwater").n_occasions
    8
    """
    words = credit(name)
    if name == _SIMULATED:
        from bayescr.demo import simulated

        data = simulated(1)
    elif name == "hoopoe":
        data = _hoopoes(_find(_HOOPOES, refresh))[0]
    elif name in ("deermice", "voles"):
        data = (_deermice if name == "deermice" else _voles)(_find(_SOURCES[name], refresh))
    elif name in ("soi", "hoopoe_counts"):
        file = _find(_SOURCES[name], refresh)
        table = climate.read(file) if name == "soi" else _hoopoes(file)[1]
        table.attrs["credit"] = words
        return table
    else:
        data = read(_find(_SOURCES[name], refresh), **_SOURCES[name].options)
    histories = unwrap(data)
    return wrap(Histories, replace(histories, origin=replace(histories.origin, credit=words)))
