import numpy as np
import pytest

import bayescr as cr

MONTHS = " ".join(f"{month}.0" for month in range(1, 13))
TEXT = f"2000 {MONTHS}\n2001 {MONTHS.replace('.0', '.5')}\n2002 0.1 0.2{'-999.9' * 10}\n"


def test_windows_across_the_new_year_and_with_a_lag(write):
    monthly = cr.climate.read(write(TEXT))
    winter = cr.climate.window(monthly, "Dec", "Feb", name="soi")["soi"]
    np.testing.assert_allclose(winter, [(12 + 1.5 + 2.5) / 3, (12.5 + 0.1 + 0.2) / 3, np.nan])
    lagged = cr.climate.window(monthly, 3, 4, lag=1)["index"]
    assert lagged.dropna().to_dict() == {2001: 3.5, 2002: 4.0}
    with pytest.raises(cr.InputError, match="missing from the window of 2002"):
        cr.climate.window(monthly, occasions=[2001, 2002])


def test_a_missing_code_never_enters_a_mean(write):
    monthly = cr.climate.read(
        write(TEXT.replace("3.5", "-99.990").replace("4.0", "-7")), missing=-7
    )
    assert cr.climate.window(monthly)["index"].isna().all()
    model = cr.Histories(["111", "101"], occasions=[2000, 2001, 2002])
    with pytest.raises(cr.InputError, match="no value of index for occasion 2001"):
        cr.CJS(model, "~ index", time_covariates=cr.climate.window(monthly, 1, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace(" 5.0", ""), "row 1: .* is not a year and twelve"),
        (TEXT.replace("2001", "2000"), "row 2: the year 2000 comes twice"),
        (f"one\n{TEXT}two\n{TEXT}", r"1 \(one\), 2 \(two\). Choose one with table="),
        ("1101 1;\n", "no row has a year"),
    ],
)
def test_bad_index_files(write, text, message):
    with pytest.raises(cr.InputError, match=message):
        cr.climate.read(write(text))


def test_the_public_layouts(public, soi):
    annual = cr.climate.window(cr.climate.read(public("soi_cru.dat")), occasions=range(2001, 2009))
    np.testing.assert_allclose(annual["index"], soi["soi"], atol=0.001)
    headed = cr.climate.read(public("formats/soi_cru_headed.dat"))
    assert (headed.loc[1866, 1], headed.min().min() > -5) == (-0.62, True)
    with pytest.warns(cr.BayesCRWarning, match="Table 2 was read"):
        assert cr.climate.read(public("formats/soi_noaa.txt")).loc[1951, 1] == 1.5
    anomalies = cr.climate.read(public("formats/soi_noaa.txt"), table=1)
    assert anomalies.loc[2020].dropna().tolist() == [0.3, -0.1, -0.2]


def test_minus_9_9_is_kept_unless_it_is_the_files_own_code(write):
    def march_2000(text, **options):
        monthly = cr.climate.read(write(text), **options)
        return monthly.loc[2000, 3], cr.climate.window(monthly, 3, 3).loc[2000, "index"]

    other_code = TEXT.replace(" 3.0", " -9.9")
    no_code = other_code[: other_code.index("2002")]
    for text in (other_code, no_code.replace(" 4.5", " -14.5")):
        assert march_2000(text) == (-9.9, -9.9)
    for text in (other_code.replace("-999.9", " -9.9"), f"{no_code}  -9.90\n"):
        assert np.isnan(march_2000(text)).all()
    with pytest.warns(cr.BayesCRWarning, match="was kept.*missing=-9.9"):
        assert march_2000(no_code) == (-9.9, -9.9)
    twice = no_code.replace(" 4.5", " -9.9")
    with pytest.warns(cr.BayesCRWarning, match="taken to mean missing"):
        assert np.isnan(march_2000(twice)).all()
    assert np.isnan(march_2000(twice, missing=-9.9)).all()
    assert march_2000(twice, missing=-999) == (-9.9, -9.9)


@pytest.mark.parametrize(
    "code", ["-99.9", "-99.99", "-9999.99", "-999.999", "-99999", "999", "99.9"]
)
def test_a_run_of_nines_never_enters_a_mean(write, code):
    text = TEXT.replace(" 3.0", f" {code}").replace(" 4.5", " -52")
    assert np.isnan(cr.climate.window(cr.climate.read(write(text))).loc[2000, "index"])
