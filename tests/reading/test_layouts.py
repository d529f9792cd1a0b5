import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date, format_skeleton
from hypothesis import given, settings
from hypothesis import strategies as st

import prelm_core as prelm

LAYOUTS = Path(__file__).parent / "layouts"
pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


def read(text, *args, **options):
    return prelm.read(io.BytesIO(text.encode()), *args, **options)


@pytest.mark.parametrize(
    "case", json.loads((LAYOUTS / "cases.json").read_text("utf-8")), ids=lambda case: case["file"]
)
def test_the_sample_layouts(case):
    file, options = LAYOUTS / case["file"], case["read"]
    if case["file"] in ("gas_comment_header.txt", "several_dimensions.csv"):
        with pytest.raises(
            prelm.InputError, match=r"--target 7|--id GEO --id UNIT --id SEX --id AGE"
        ):
            prelm.read(file, **options)
        options = {"id": ["GEO", "UNIT", "SEX", "AGE"]} if "id" in options else {"target": "4"}
    if "or_note" in case:
        with pytest.warns(prelm.DataWarning, match=f"--missing={case['or_note']}"):
            prelm.read(file, **options)
        options = options | {"missing": case["or_note"]}
    result, twin = prelm.read(file, **options), pd.read_csv(LAYOUTS / case["same_as"])
    twin["time"] = twin["time"] if twin["time"].dtype.kind == "i" else pd.to_datetime(twin["time"])
    if "id" not in twin:
        twin = twin.sort_values("time").assign(value=lambda frame: frame["value"].interpolate())
    for (_, found), (_, expected) in zip(result.iloc[:, :-1].items(), twin.items()):
        assert found.tolist() == expected.tolist()
    np.testing.assert_allclose(result.iloc[:, -1], twin["value"], atol=case.get("within", 1e-9))


MONTHS = pd.date_range("2019-01-01", periods=36, freq="MS")
DAYS = pd.date_range("2023-12-20", periods=80)
HOURS = pd.date_range("2024-02-20", periods=24 * 14, freq="h")


def values_at(times):
    return np.random.default_rng(len(times)).uniform(10, 900, len(times)).round(1)


def assert_series(result, times):
    assert result["time"].tolist() == times.tolist()
    np.testing.assert_allclose(result.iloc[:, -1], values_at(times))


def long(times, **columns):
    return pd.DataFrame({**columns, "v": values_at(times)})


def across(times, rows, label):
    """`rows` gives the columns of each row's own time, and `label` the name of a value's column."""
    frame = long(times, **rows, label=[label(time) for time in times])
    wide = frame.pivot_table("v", list(rows), "label", sort=False)
    return wide[frame["label"].unique()].reset_index()


def one_row(times, label):
    names = [label(time) for time in times]
    return pd.DataFrame([["a", *values_at(times)]], columns=["item", *names])


def once(values):
    return pd.Series(values).astype(str).mask(lambda each: each == each.shift(), "").to_numpy()


SHAPES = {
    "months across": lambda: (MONTHS, one_row(MONTHS, lambda time: f"{time:%b-%y}")),
    "newest first": lambda: (
        MONTHS,
        one_row(MONTHS, "{:%YM%m}".format).iloc[:, [0, *range(36, 0, -1)]],
    ),
    "with a total": lambda: (MONTHS, one_row(MONTHS, "{:%Y%m}".format).assign(Total=9999.5)),
    "years among months": lambda: (
        MONTHS,
        one_row(MONTHS, "{:%Y-%m}".format).assign(**{"2019": 1.5}),
    ),
    "days across": lambda: (DAYS, one_row(DAYS, "{:%d/%m/%Y}".format)),
    "year by month": lambda: (MONTHS, across(MONTHS, {"Year": MONTHS.year}, "{:%B}".format)),
    "year by number": lambda: (MONTHS, across(MONTHS, {"Rok": MONTHS.year}, lambda t: t.month)),
    "year by Polish month": lambda: (
        MONTHS,
        across(MONTHS, {"Rok": MONTHS.year}, lambda t: format_date(t, "LLLL", "pl")),
    ),
    "month by day": lambda: (
        DAYS,
        across(DAYS, {"year": DAYS.year, "month": DAYS.month}, lambda t: t.day)[
            ["year", "month", *range(1, 32)]
        ],
    ),
    "day by clock": lambda: (HOURS, across(HOURS, {"Date": HOURS.date}, "{:%H:%M}".format)),
    "day by hour": lambda: (HOURS, across(HOURS, {"Date": HOURS.date}, lambda t: f"H{t.hour + 1}")),
    "month by year": lambda: (
        MONTHS,
        across(MONTHS, {"Month": MONTHS.strftime("%b")}, lambda t: t.year),
    ),
    "clock by day": lambda: (
        HOURS,
        across(HOURS, {"Time": HOURS.strftime("%H:%M")}, "{:%Y-%m-%d}".format),
    ),
    "foreign parts": lambda: (DAYS, long(DAYS, Год=DAYS.year, Месяц=DAYS.month, День=DAYS.day)),
    "day of the year": lambda: (DAYS, long(DAYS, a=DAYS.year, b=DAYS.dayofyear)),
    "packed clock": lambda: (
        HOURS,
        long(HOURS, D=HOURS.strftime("%Y%m%d"), T=HOURS.strftime("%H%M%S")),
    ),
    "foreign hour": lambda: (HOURS, long(HOURS, Data=HOURS.date, Godzina=HOURS.hour)),
    "date once": lambda: (HOURS, long(HOURS, Date=once(HOURS.date), Time=HOURS.strftime("%H:%M"))),
    "year once": lambda: (MONTHS, long(MONTHS, Year=once(MONTHS.year), Month=MONTHS.month)),
    "year once in the cell": lambda: (
        MONTHS,
        long(
            MONTHS,
            Period=np.char.strip(
                once(MONTHS.year).astype(str) + " " + MONTHS.strftime("%b").to_numpy(str)
            ),
        ),
    ),
}


@settings(max_examples=3 * settings().max_examples)
@given(
    shape=st.sampled_from(list(SHAPES)),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([0, 1]),
    above=st.sampled_from(["", "Report, final; 2024\n\n", "# a comment, 3\n", "Height{s}30\n\n"]),
    below=st.sampled_from(["", "\nSource: us, 2024\n", "\nNotes\n"]),
    notes=st.sampled_from([0, 2, 1200]),
    mark=st.sampled_from(["", " kWh", "*"]),
)
def test_a_series_survives_any_layout(shape, separator, quoting, above, below, notes, mark):
    times, frame = SHAPES[shape]()
    floats = frame.select_dtypes(float)
    frame[floats.columns] = floats.map(lambda x: f"{x}{mark}", na_action="ignore")
    below += "\n" + "1{s}Revised in 2020 (see the annex)\n" * notes
    body = frame.to_csv(sep=separator, index=False, quoting=quoting)
    assert_series(read(above.format(s=separator) + body + below.format(s=separator)), times)


@pytest.mark.whole
@pytest.mark.parametrize("shape", SHAPES)
def test_a_frame_and_a_workbook_may_have_any_layout(shape):
    times, frame = SHAPES[shape]()
    frame.to_excel(book := io.BytesIO(), index=False, startrow=1)
    for source in (frame, io.BytesIO(book.getvalue())):
        assert_series(prelm.read(source), times)


@pytest.mark.parametrize(
    "code",
    "de fr es pt it nl pl cs hr hu fi tr ru uk el ar he hi vi id zh ja ko".split(),  # noqa: SIM905
)
@pytest.mark.whole
def test_dates_in_any_language(code):
    """Newest first, so that row order would show."""
    year = pd.date_range("2023-01-01", periods=365)
    for times, write in [
        (year, lambda time: format_date(time, "full", code)),
        (year, lambda time: format_date(time, "long", code)),
        (MONTHS, lambda time: format_skeleton("yMMMM", time, locale=code)),
    ]:
        frame = long(times, when=list(map(write, times)))[::-1]
        assert_series(read(frame.to_csv(index=False)), times)


@pytest.mark.parametrize(
    "write",
    [
        lambda time: f"{time:%Y년 %m월 %d일} {'오전' if time.hour < 12 else '오후'} {time:%I:%M}",
        lambda time: f"{time:%Y년 %m월 %d일 %p %I:%M}",
        lambda time: f"{time:%Y年%m月%d日%H時%M分}",
        lambda time: f"{time:%Y/%m/%d %H:%M}".translate({c: c + 0xFEE0 for c in range(47, 59)}),
        lambda time: f"{time:%Y%m%d %H%M%S}",
    ],
)
def test_times_of_day_in_other_scripts(write):
    assert_series(read(long(HOURS, x=list(map(write, HOURS))).to_csv(index=False)), HOURS)


@pytest.mark.parametrize("code", ["de", "fr", "es", "ru", "ko", "zh", "ja"])
def test_quarters_in_any_language(code):
    times = MONTHS[::3]
    names = [format_skeleton("yQQQ", time, locale=code) for time in times]
    assert_series(read(long(times, when=names).to_csv(index=False)), times)


def documents():
    stamps, values = DAYS.strftime("%Y-%m-%d").tolist(), values_at(DAYS).tolist()
    frame, seconds = long(DAYS, date=DAYS), DAYS.as_unit("s").asi8.tolist()
    pairs = list(zip(stamps, values))
    for orient in ("columns", "index", "split", "records", "table"):
        yield frame.to_json(orient=orient)
        yield frame.set_index("date").to_json(
            orient=orient.replace("records", "split"), date_format="iso"
        )
    yield from map(
        json.dumps,
        [
            [["date", "v"], *pairs],
            [{"page": 1}, [{"place": {"id": "A"}, "date": day, "v": v} for day, v in pairs][::-1]],
            {
                "count": 80,
                "rows": [{"asked": stamps[0], "date": day, "v": str(v)} for day, v in pairs],
            },
            {
                "about": {"1. Kind": "daily"},
                "series": {day: {"1. u": "3", "2. v": v} for day, v in pairs},
            },
            {"parameter": {"u": dict.fromkeys(stamps, 1), "v": dict(pairs)}, "place": [1.5, 2.5]},
            {
                "u": [[1000 * t, 1] for t in seconds],
                "v": [[1000 * t, v] for t, v in zip(seconds, values)],
            },
            {"result": [{"timestamp": seconds, "indicators": {"quote": [{"v": values}]}}]},
            {"set": {"column_names": ["date", "v"], "data": pairs}},
            {
                "weekly": {"time": stamps[::7], "v": values[::7]},
                "daily": {"time": stamps, "v": values},
            },
            {
                "list": [
                    {"dt": t, "main": {"v": v}, "sky": [{"id": 8}]} for t, v in zip(seconds, values)
                ]
            },
        ],
    )


@pytest.mark.parametrize("text", list(documents()), ids=lambda text: text[:30])
def test_json_in_any_nesting(text):
    assert_series(read(text, "v"), DAYS)


def test_json_with_a_table_for_each_series():
    rows = [
        {"year": str(t.year), "period": f"M{t:%m}", "v": v}
        for t, v in zip(MONTHS, values_at(MONTHS))
    ]
    text = json.dumps({"series": [{"code": code, "data": rows[::-1]} for code in "ab"]})
    assert_series(read(text, "v", id="code").query("code == 'b'"), MONTHS)


def test_rows_may_be_variables_and_years_may_stand_above_their_months():
    names = [",".join(["", *once(MONTHS.year)]), ",".join(["", *MONTHS.strftime("%b")])]
    rows = [
        ",".join([name, *map(str, values_at(MONTHS) + more)])
        for name, more in [("Cost", 5), ("Revenue", 0)]
    ]
    result = read("\n".join(names + rows), "revenue", exog="Cost")
    assert_series(result[["time", "revenue"]], MONTHS)
    np.testing.assert_allclose(result["Cost"] - result["revenue"], 5)
    with pytest.raises(prelm.InputError, match="Did you mean 'Revenue'"):
        read("\n".join(names + rows), "Revenu")


def test_codes_joined_in_one_column_and_flagged_values():
    text = "unit,geo\\TIME_PERIOD\t2019 \t2020 \t2021 \t2022 \n"
    text += "PC,AT\t1.5 \t2.5 b\t: c\t4.5 ep\nPC,BE\t: \t7 \t8 p\t9 \n"
    result = read(text, id="geo")
    assert result["geo"].tolist() == ["AT"] * 4 + ["BE"] * 3
    assert result["value"].tolist() == [1.5, 2.5, 3.5, 4.5, 7, 8, 9]


def test_a_model_of_a_wide_table_learns_one_more_column():
    frame = pd.concat([one_row(MONTHS, "{:%Y-%m}".format).assign(item=name) for name in "ab"])
    model = prelm.Forecaster(1, members=1).fit(frame.iloc[:, :-1])
    assert (
        model.update(frame.iloc[:, [0, -1]]).predict()["time"].tolist()
        == [pd.Timestamp("2022")] * 2
    )


def test_parts_told_by_their_values_mean_the_same_in_later_rows():
    frame = long(DAYS, a=DAYS.year, b=DAYS.dayofyear)
    model = prelm.Forecaster(1, members=1).fit(frame[:20], "v")
    assert model.update(frame[20:22]).predict()["time"].tolist() == [DAYS[22]]


def test_tables_under_one_header_are_joined_only_if_their_titles_agree():
    first, second = (
        long(DAYS, date=DAYS)[rows].to_csv(index=False) for rows in (slice(50), slice(50, None))
    )
    assert_series(read(f"Sales\n{first}\nSales\n{second}"), DAYS)
    with pytest.warns(prelm.DataWarning, match="1: North, 50 rows, 2: South, 30 rows"):
        assert len(read(f"North\n{first}\nSouth\n{second}")) == 50
    assert len(read(f"North\n{first}\nSouth\n{second}", table=2)) == 30


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (
            long(DAYS, x=[f"令和{t.year - 2018}年{t.month}月{t.day}日" for t in DAYS]),
            "looks like dates",
        ),
        (long(DAYS, x=[f"{t.year - 1911}/{t:%m/%d}" for t in DAYS]), "looks like dates"),
        (long(MONTHS, x=[f"Moon{t.month} {t.year}" for t in MONTHS]), "looks like dates"),
        (long(DAYS, date=DAYS.strftime("%d%m%y")), "looks like dates"),
        (long(DAYS, Year=DAYS.year, x=DAYS.strftime("d%j")), "time was taken from 'Year'"),
        (long(DAYS, date=DAYS[:40].repeat(2)), "time was taken from 'date'"),
        (long(MONTHS, Year=MONTHS.year, store=MONTHS.month), "--id store"),
        (long(DAYS, date=DAYS).assign(v=["5 kg", "3 lb"] * 40), "unit of the others"),
    ],
)
def test_what_could_be_misread_is_refused(frame, words):
    with pytest.raises(prelm.InputError, match=words):
        read(frame.to_csv(index=False), "v")


def test_a_word_in_the_first_row_of_a_wide_table_does_not_drop_the_row():
    with pytest.raises(prelm.InputError, match=r"line 2: .* 'shut'"):
        read("item,2019,2020,2021,2022\na,shut,5,2,7\nb,3,4,9,1\nc,3,4,9,1\n")


def test_a_header_that_lacks_a_name_is_not_matched():
    text = "date,v\n" + long(DAYS, date=DAYS, u=1.5).to_csv(index=False, header=False)
    with pytest.raises(prelm.InputError, match=r"2 names .* for 3 columns"):
        read(text, "v")
    assert_series(read(text, "3"), DAYS)


def test_the_user_can_say_which_layout_it_is():
    text = "1.5,2.5,3.5,4.5\n5.5,6.5,7.5,8.5\n"
    assert read(text, layout="wide")["value"].tolist() == np.arange(1.5, 9).tolist()
    with pytest.raises(prelm.InputError, match="name the --target"):
        read("item,2019,2020,2021\na,1,5,2\nb,3,4,9\n", layout="long")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950 W", "1.2 kW", "980 W", "0 W"], [950, 1200, 980, 0]),
        (["290 K", "291 K", "292.5 K"], [290, 291, 292.5]),
        (["950", "1.2 K", "3 Mil"], [950, 1200, 3e6]),
        (["12.5 b", "13", "14 (p)", "15E"], [12.5, 13, 14, 15]),
        (["4,5 m³", "-2,5 m³", "3,0 m³"], [4.5, -2.5, 3]),
        (["20.5°C", "21°C", "1.5 °C"], [20.5, 21, 1.5]),
        (["<1", "3", ">9"], [0.5, 3, 9]),
        (["１２.５", "٣", "4"], [12.5, 3, 4]),
        (["1", "unavailable", "*****", "[x]", "5"], [1, 2, 3, 4, 5]),
    ],
)
def test_marks_in_values(cells, values):
    lines = [f"2023-01-{day:02};{cell}" for day, cell in enumerate(cells, 1)]
    assert read("\n".join(["date;v", *lines]), "v")["v"].tolist() == pytest.approx(values)


def test_only_a_lone_and_repeated_value_is_a_sentinel():
    frame = long(DAYS, date=DAYS)
    for odd, noted in [([-200] * 3, True), ([5000] * 2, True), ([5000], False), ([0] * 9, False)]:
        with warnings.catch_warnings(record=True, action="always") as notes:
            prelm.read(frame.assign(v=[*odd, *frame["v"][len(odd) :]]))
        assert len(notes) == noted


def test_one_stray_byte_garbles_nothing_else():
    text = (
        "date,city,v\n2023-01-01,Zürich,1\n2023-01-02,Zürich,2\n".encode()
        + b"2023-01-01,Caf\xe9,3\n"
    )
    with pytest.warns(prelm.DataWarning, match=r"1 byte.* line 4"):
        assert prelm.read(io.BytesIO(text), id="city")["city"].tolist() == ["Zürich"] * 2 + ["Café"]


def test_a_stray_time_names_its_series():
    frame = pd.concat([long(DAYS, item=name, date=DAYS) for name in "ab"], ignore_index=True)
    frame.loc[100, "date"] = pd.Timestamp("1970-01-01")
    with pytest.raises(prelm.InputError, match="series 'b' jump"):
        prelm.read(frame, id="item")


def test_tables_side_by_side_keep_their_own_dates():
    parts = [
        long(DAYS, Date=DAYS - pd.Timedelta(days=400)).rename(columns={"v": "u"}),
        long(DAYS, Date=DAYS),
    ]
    assert_series(read(pd.concat(parts, axis=1).to_csv(index=False), "v"), DAYS)


def test_a_pivot_table_s_totals_are_left_out():
    rows = [f"{time:%b},{value}" for time, value in zip(MONTHS, values_at(MONTHS))]
    lines = [
        line
        for i, row in enumerate(rows)
        for line in [f"{2019 + i // 12},99"] * (i % 12 == 0) + [row]
    ]
    assert_series(read("\n".join(["Row Labels,Sum", *lines, "Grand Total,297"])), MONTHS)


def test_the_command_shows_what_was_understood(command):
    done = command("read", LAYOUTS / "years_across.csv")
    assert "layout   wide" in done.stderr
    assert "3, named by Country Name" in done.stderr
    assert done.stdout.splitlines()[:2] == ["Country Name,time,value", "Aland,1990-01-01,5005"]
    assert command("read", LAYOUTS / "second_table.csv").stdout.startswith(
        "time,Mkt,SMB\n2015-01-01"
    )


def test_a_sparse_series_is_forecast_with_the_others():
    forecast = prelm.Forecaster(2, members=1).fit(LAYOUTS / "rare_item.csv", id="item").predict()
    assert forecast.groupby("id")["forecast"].count().tolist() == [2, 2]
