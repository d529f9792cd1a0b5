import bz2
import contextlib
import gzip
import io
import json
import lzma
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prelm_core as prelm

INPUTS = Path(__file__).parent / "inputs"
pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


def read(text, *args, **options):
    return prelm.read(
        io.BytesIO(text.encode() if isinstance(text, str) else text), *args, **options
    )


def column(cells, separator=";", **options):
    lines = [f"2023-01-{i + 1:02}{separator}{cell}" for i, cell in enumerate(cells)]
    return read("\n".join([f"date{separator}v", *lines]), "v", **options)["v"].tolist()


@pytest.mark.parametrize(
    "case", json.loads((INPUTS / "cases.json").read_text("utf-8")), ids=lambda case: case["file"]
)
def test_the_sample_exports(case, command):
    quick = ["--horizon", 6, "--members", 1]
    done = command("forecast", INPUTS / case["file"], *quick, *case["args"])
    if "message_has" in case:
        assert (done.returncode, case["message_has"] in done.stderr) == (2, True)
        return
    result = pd.read_csv(io.StringIO(done.stdout))
    assert np.isfinite(result["forecast"]).sum() == 6
    if "first_time" in case:
        assert result["time"][0] == case["first_time"]
    else:
        clean = pd.read_csv(
            io.StringIO(
                command("forecast", INPUTS / case["same_as"], *quick, "--target", "value").stdout
            )
        )
        pd.testing.assert_frame_equal(result.iloc[:, 1:], clean.iloc[:, 1:], rtol=1e-6)


DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%d-%b-%y",
    "%b %d, %Y",
    "%A %d %B %Y",
    "%Y%m%d",
    "%Y/%m/%d",
]
NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "thousands": lambda x: f"{x:,.2f}",
    "comma": lambda x: f"{x:.2f}".replace(".", ","),
    "german": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")) + " €",
    "french": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
    "accounts": lambda x: f"${x:,.2f}" if x >= 0 else f"(${-x:,.2f})",
}


@settings(max_examples=10 * settings().max_examples)
@given(
    date=st.sampled_from(DATES),
    clock=st.sampled_from(["", " %H:%M", " %I:%M:%S %p"]),
    number=st.sampled_from(list(NUMBERS)),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    above=st.sampled_from(
        [
            "",
            "Report, final; 2024\n\n",
            "# a comment\n# another, 3\n",
            "Station{s}12\nHeight{s}30\n\n",
        ]
    ),
    below=st.sampled_from(["", "\nSource: us, 2024\n", "Total{s}99{s}\n", "{s}{s}\n"]),
    units=st.booleans(),
    pad=st.sampled_from(["", " "]),
    packing=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    order=st.sampled_from([1, -1]),
)
def test_a_series_survives_any_dialect(
    date, clock, number, separator, end, encoding, above, below, units, pad, packing, order
):
    times = pd.date_range("2023-12-30", periods=70, freq="h" if clock and date != "%Y%m%d" else "D")
    values = np.random.default_rng(0).normal(0, 3000, 70).round(2)
    rows = [
        [time.strftime(date + clock), NUMBERS[number](value), "ok"]
        for time, value in zip(times, values)
    ][::order]
    rows = [["Zeit", "Größe", "note"], *[["", "kWh", ""]] * units, *rows]
    body = "".join(
        separator.join(f'"{cell}"' if separator in cell else pad + cell for cell in row) + "\n"
        for row in rows
    )
    text = (above.format(s=separator) + body + below.format(s=separator)).replace("\n", end)
    result = read(packing(text.encode(encoding)), "größe")
    assert result["time"].tolist() == times.tolist()
    np.testing.assert_array_equal(result["Größe"], values)


def containers(frame):
    parquet, book, archive = io.BytesIO(), io.BytesIO(), io.BytesIO()
    frame.to_parquet(parquet)
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"about": ["nothing"]}).to_excel(writer, sheet_name="notes")
        frame.to_excel(writer, sheet_name="data", index=False, startrow=2, startcol=1)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("a.csv", frame.to_csv())
    lines = frame.to_json(orient="records", lines=True, date_format="iso").encode()
    texts = [frame.to_csv(index=False), frame.to_string(index=False)]
    return [
        parquet.getvalue(),
        book.getvalue(),
        archive.getvalue(),
        lines,
        *map(str.encode, texts),
        gzip.compress(lines),
    ]


def test_every_container_gives_the_same(daily):
    polars = pytest.importorskip("polars")
    frame = daily(30).round({"value": 2})
    series = frame.set_index("date")["value"]
    for source in [
        *map(io.BytesIO, containers(frame)),
        polars.from_pandas(frame),
        series,
        series.to_period(),
    ]:
        result = prelm.read(source, "value")
        assert result.to_numpy().tolist() == frame.to_numpy().tolist()
    assert prelm.read(series.to_numpy())["value"].tolist() == series.tolist()


def test_damaged_bytes_give_a_result_or_an_input_error(daily):
    samples = containers(daily(12)) + [
        path.read_bytes()[:500] for path in sorted(INPUTS.glob("*.csv"))
    ]
    pieces = st.binary(max_size=3) | st.sampled_from(
        [b'"', b",", b"\n", b"9" * 25, b"-", b"e999", b";", b" ", b":"]
    )

    @settings(max_examples=20 * settings().max_examples)
    @given(
        st.sampled_from(samples),
        st.lists(st.tuples(st.integers(0, 999), pieces, st.integers(0, 30)), max_size=4),
        st.sampled_from(["value", None]),
    )
    def damaged(data, edits, target):
        for at, noise, removed in edits:
            place = at * len(data) // 1000
            data = data[:place] + noise + data[place + removed :]
        with contextlib.suppress(prelm.InputError):
            assert not np.isinf(read(data, target).iloc[:, -1]).any()

    damaged()


@pytest.mark.parametrize(
    ("cells", "first", "second"),
    [
        (["Q4 1999", "Q1 2000", "Q2 2000"], "1999-10-01", "2000-01-01"),
        (["2020-W53", "2021-W01", "2021-W02"], "2020-12-28", "2021-01-04"),
        (["1998", "1999", "2000"], "1998-01-01", "1999-01-01"),
        (["2018/19", "2019/20", "2020/21"], "2018-01-01", "2019-01-01"),
        (["Nov-49", "Dec-49", "Jan-50"], "1949-11-01", "1949-12-01"),
        (["Dez 2019", "Januar 2020", "févr. 2020"], "2019-12-01", "2020-01-01"),
        (["2020M11", "2020M12", "2021M01"], "2020-11-01", "2020-12-01"),
        (["202011", "202012", "202101"], "2020-11-01", "2020-12-01"),
        (["2020010123", "2020010200", "2020010201"], "2020-01-01 23:00", "2020-01-02"),
        (["1672531200", "1672534800", "1672538400"], "2023-01-01", "2023-01-01 01:00"),
        (["45000", "45001", "45002"], "2023-03-15", "2023-03-16"),
        (
            ["31.12.2022 23:00", "31.12.2022 24:00", "01.01.2023 01:00"],
            "2022-12-31 23:00",
            "2023-01-01",
        ),
        (
            ["01.02.2023 00:00 - 01.02.2023 01:00", "01.02.2023 01:00 - 01.02.2023 02:00"],
            "2023-02-01",
            "2023-02-01 01:00",
        ),
        (
            ["Mon Jan 2 15:00:00 UTC 2023", "Mon Jan 2 16:00:00 UTC 2023"],
            "2023-01-02 15:00Z",
            "2023-01-02 16:00Z",
        ),
        (
            ["2023-10-29 02:00 CEST", "2023-10-29 02:00 CET"],
            "2023-10-29 00:00Z",
            "2023-10-29 01:00Z",
        ),
    ],
)
def test_ways_to_write_a_time(cells, first, second):
    times = read("\n".join(["date,v", *(f"{cell},{i}.5" for i, cell in enumerate(cells))]), "v")[
        "time"
    ]
    assert times[:2].tolist() == [pd.Timestamp(first), pd.Timestamp(second)]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("YEAR,MO,DY,HR", ["2023,1,31,23", "2023,2,1,0", "2023,2,1,1"]),
        ("YEAR,DOY,HR", ["2023,31,23", "2023,32,0", "2023,32,1"]),
        ("Date,Hour", ["2023-01-31,23", "2023-01-31,24", "2023-02-01,1"]),
        ("Time,Date", ["11:00 PM,1/31/2023", "12:00 AM,2/1/2023", "1:00 AM,2/1/2023"]),
        (
            "Year,Month,Day,Time",
            ["2023,January,31,2300", "2023,February,1,0000", "2023,February,1,0100"],
        ),
    ],
)
def test_a_time_over_several_columns(header, rows):
    times = read("\n".join([f"{header},v", *(f"{row},1.5" for row in rows)]), "v")["time"]
    assert times.tolist() == pd.date_range("2023-01-31 23:00", periods=3, freq="h").tolist()


def test_what_is_truly_ambiguous_names_its_flag():
    text = "date,v\n" + "".join(f"{day:02}/01/2023,{day}\n" for day in range(1, 9))
    with pytest.raises(prelm.InputError, match="--dayfirst"):
        read(text)
    assert [str(read(text, dayfirst=flag)["time"][1].date()) for flag in (True, False)] == [
        "2023-01-02",
        "2023-02-01",
    ]
    with pytest.raises(prelm.InputError, match="--decimal"):
        column(["1,234", "2,345"], "\t")
    assert column(["1,234", "2,345"], "\t", decimal=".") == [1234, 2345]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["987", "1.012", "1.100"], [987, 1012, 1100]),
        (["0.987", "1.012", "1.100"], [0.987, 1.012, 1.1]),
        (["12,5 %", "−3 %", "4-"], [12.5, -3, -4]),
        (["1'234.5", "1,23,456.5", "1.5M"], [1234.5, 123456.5, 1.5e6]),
        (["1", "N/A", "#N/A", ".", "5e0"], [1, 2, 3, 4, 5]),
    ],
)
def test_ways_to_write_a_number(cells, values):
    assert column(cells) == values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("title\n\ndate,v\n2023-01-01,1\n\n2023-01-02,2\n2023-01-03,shut", "line 7: 'v' is 'shut'"),
        ("date,v\n2023-01-01,shut\n2023-01-02,2\n2023-01-03,3", "line 2"),
        ("date,v\n2023-02-27,1\n2023-02-28,2\n2023-02-30,3", "line 4"),
        (
            "date,v\n2023-01-01,1\n2023-01-02,1,200\n2023-01-03,3\n2023-01-04,3",
            "line 3, has 3 cells",
        ),
        ("date,v\n2023-01-01,1\n,2\n2023-01-03,3", "line 3 has a value"),
        ("date,v\n2023-01-01,1\n2023-01-02,inf\n2023-01-03,3", "too large"),
        ("date,v,v\n2023-01-01,1,2\n2023-01-02,1,2", "several columns"),
        ("date,v\n", "no rows"),
        (
            "date,v\n" + "".join(f"2023-01-{day:02},1\n" for day in (1, 2, 5, 11, 13, 18, 25, 29)),
            "--freq",
        ),
    ],
)
def test_a_fault_is_an_error_and_never_a_guess(text, words):
    with pytest.raises(prelm.InputError, match=words):
        read(text, "v")


def test_files_with_no_header_or_no_time():
    assert read("2023-01-01,4\n2023-01-02,5\n", "2").iloc[:, 1].tolist() == [4, 5]
    assert read("4.5\n5\n6\n").to_numpy().tolist() == [[0, 4.5], [1, 5], [2, 6]]
    assert read("v\n4,5\n5,25\n6,5\n", "v")["v"].tolist() == [4.5, 5.25, 6.5]


def test_a_legacy_code_page_is_told_by_the_wanted_name():
    assert list(read("Дата;Цена\n2023-01-01;1\n2023-01-02;2".encode("cp1251"), "Цена")) == [
        "time",
        "Цена",
    ]


def test_a_likely_sentinel_is_pointed_out():
    with pytest.warns(prelm.DataWarning, match="--missing=-999"):
        column([4, 5, -999, 7])
    with warnings.catch_warnings(action="error"):
        column([990, 995, 999, 980])


def test_weekdays_skip_weekends_and_fill_holidays():
    days = pd.bdate_range("2023-12-04", "2024-01-31")
    series = pd.Series(np.arange(len(days), dtype=float), days)
    result = prelm.read(series.drop(pd.to_datetime(["2023-12-25", "2024-01-01"])))
    assert (result["time"].tolist(), result["value"].tolist()) == (days.tolist(), series.tolist())


def test_irregular_rows_are_resampled_by_their_mean():
    text = "t,v\n2023-01-01 00:10,1\n2023-01-01 00:47,3\n2023-01-01 01:05,5\n2023-01-01 03:59,9"
    assert read(text, freq="h")["v"].tolist() == [2, 5, 7, 9]
