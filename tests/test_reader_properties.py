"""Random logs, saved in random dialects, must read back; damaged ones must give a message."""

import bz2
import csv
import gzip
import io
import json
import random
import zipfile
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sword_nb import read_edges
from sword_nb.reader.dialect import split_rows
from sword_nb.reader.reading import read_log
from sword_nb.reader.resuming import Resume
from sword_nb.reader.workspace import Options

NAMES = ["007", "7", "NA", "null", "Zoë", "José Núñez", "O'Neil", 'the "boss"', "Lee, Ann", "a;b"]
NAMES += ["x|y", "=1+1", "#tag", "50%", "1e3", "-1", "two\nlines", "back\\slash", "ann@example.org"]
SPELLINGS = {
    "iso": lambda t: t.isoformat(" "),
    "zulu": lambda t: t.isoformat() + "Z",
    "offset": lambda t: aware(t).astimezone(timezone(timedelta(minutes=330))).isoformat(),
    "daylight": lambda t: aware(t).astimezone(ZoneInfo("America/New_York")).isoformat(),
    "nanoseconds": lambda t: t.isoformat() + ".123456789+00:00",
    "unix": lambda t: f"{aware(t).timestamp():.0f}",
    "fraction": lambda t: f"{aware(t).timestamp() + 0.25:.2f}",
    "milliseconds": lambda t: f"{aware(t).timestamp() * 1000:.0f}",
    "compact": lambda t: f"{t:%Y%m%d%H%M%S}",
    "european": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "american": lambda t: f"{t.month}/{t.day}/{t:%y %I:%M %p}",
    "mail": lambda t: f"{t:%a, %d %b %Y %H:%M:%S} +0000",
    "words": lambda t: f"{t:%B} {t.day}, {t.year}",
    "spreadsheet": lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.6f}",
}
HEADERS = [
    ("source", "target", "time", "weight"),
    ("From", "To", "Date", "Weight"),
    (" SENDER ", "Recipient ", "Time Stamp", "w"),
    ("src_id", "dst_id", "created_at", "Edge Weight"),
]


def aware(time):
    return time.replace(tzinfo=UTC)


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("export/log.csv"), data)
    return buffer.getvalue()


def random_log(rng, names):
    """Rows over two months. The last settles day against month."""
    times = [
        datetime(2024, 2, 20) + timedelta(seconds=rng.randrange(5 * 10**6)) for _ in range(400)
    ]
    times = [*times[: rng.choice([3, 30, 400])], datetime(2024, 3, 31, 12)]
    return [(*rng.sample(names, 2), t, rng.choice([1, 2.5, 1200.75])) for t in times]


def daily(rows, weighted=True):
    """The answer, by a plain loop."""
    links = Counter()
    for u, v, t, w in rows:
        links[t.date(), u, v] += w if weighted else 1
    return links


def links_of(stream):
    return {
        (snapshot.time.date(), u, v): w
        for snapshot in stream
        for u, v, w in snapshot.to_networkx().edges(data="weight", default=1)
    }


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("logs") / "log"


@settings(max_examples=50)
@given(st.integers(0, 2**32))
def test_a_table_with_a_header_reads_back_in_any_dialect(path, seed):
    rng = random.Random(seed)
    rows = random_log(rng, rng.sample(NAMES, rng.choice([3, 8])))
    separator, spell = rng.choice(",;\t|"), rng.choice(list(SPELLINGS.values()))
    mark = rng.choice(".,") if separator == ";" else "."
    table = [[*rng.choice(HEADERS), "Subject"]]
    table += [[u, v, spell(t), str(w).replace(".", mark), "Re: hi, all"] for u, v, t, w in rows]
    order = rng.sample(range(5), 5)
    table = [[row[j] for j in order] + [""] * (seed % 5 == 0) for row in table]
    if rng.random() < 0.3:
        table.insert(rng.randrange(len(table)), rng.choice([[], [""] * 5]))
    text, end = io.StringIO(), rng.choice(["\n", "\n", "\r\n", "\r"])
    text.write(rng.choice(["", "", "Mail export\n\n", "# made by a script\n", 'The "Q1" log\n']))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(table)
    data = text.getvalue()[: rng.choice([None, -1])].replace("\n", end)
    data = data.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(rng.choice([bytes, bytes, gzip.compress, bz2.compress, zipped])(data))
    stream = read_edges(path, every="1d")
    assert stream.rows == len(rows)
    assert links_of(stream) == daily(rows)


@given(st.integers(0, 2**32))
def test_a_table_with_no_header_reads_back_in_any_layout(path, seed):
    rng = random.Random(seed)
    first = rng.choice([0, 1500, 1_500_000_000])  # the last look like Unix times
    rows = random_log(rng, [str(first + i) for i in range(4)])
    layout, blank = rng.choice(["uvt", "tuv", "uvwt", "tuvw", "uvtw", "tuvxx"]), rng.choice(" \t,")
    spell = SPELLINGS[rng.choice(["unix", "fraction", "milliseconds", "iso", "zulu", "american"])]
    comment = rng.choice(["", "# Nodes: 4 Edges: 12\n#\n", "% asym positive\n% 12 4 4\n"])
    gap = blank * rng.choice([1, 3]) if blank == " " else blank
    lines = []
    for u, v, t, w in rows:
        cells = {"u": u, "v": v, "t": spell(t), "w": str(w), "x": "3B"}
        lines.append(gap.join(cells[role] for role in layout) + "\n")
    path.write_text(comment + "".join(lines))
    assert links_of(read_edges(path, every="1d")) == daily(rows, "w" in layout)


def clean_files():
    """One small log in each format."""
    rows = random_log(random.Random(5), NAMES[:9])[:30]
    frame = pd.DataFrame(rows, columns=HEADERS[0])
    text, book, sheet = frame.to_csv(index=False), io.BytesIO(), openpyxl.Workbook()
    for row in [HEADERS[0], *rows]:
        sheet.active.append(row)
    sheet.save(book)
    edges = "".join(f'<edge source="{i}" target="{i + 1}" start="{i}"/>' for i in range(9))
    return [
        text.encode(),
        text.encode("utf-16"),
        "".join(f"{i % 7}  {i % 5} {1_700_000_000 + 9000 * i}\n" for i in range(30)).encode(),
        "".join(json.dumps(dict(zip(HEADERS[0], map(str, row)))) + "\n" for row in rows).encode(),
        gzip.compress(text.encode(), mtime=0),
        bz2.compress(text.encode()),
        zipped(text.encode()),
        frame.to_parquet(),
        book.getvalue(),
        b'<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph mode="dynamic">'
        + f"<edges>{edges}</edges></graph></gexf>".encode(),
    ]


CLEAN = clean_files()


@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path_factory, path, seed):
    rng = random.Random(seed)
    data = bytearray(rng.choice(CLEAN))
    for _ in range(rng.choice([1, 1, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 10, 10**6])
        junk = [
            b"",
            b'"',
            b"\n",
            b",",
            b"\0" * 40,
            b"9" * 30,
            b"-",
            rng.randbytes(rng.choice([1, 50])),
        ]
        data[at : at + size] = rng.choice(junk)
    path.write_bytes(data)
    scratch = tmp_path_factory.mktemp("scratch")
    options = {"every": rng.choice(["1w", None]), "skip_bad_rows": rng.random() < 0.5}
    try:
        stream = read_edges(path, scratch=scratch, **options)
    except ValueError as error:
        assert type(error).__module__.startswith(("builtins", "sword_nb"))
        assert str(error).isprintable() and len(str(error)) < 1200
        assert str(path) in str(error)
    else:
        assert 0 < stream.counts.sum() <= stream.rows
        assert len(list(stream[:5])) == min(len(stream), 5)
    assert not list(scratch.iterdir())


@settings(max_examples=15)
@given(st.integers(0, 699), st.sampled_from(["a,b", "a,b,1700000000,x", 'a,"b,1', "a,,5", "a,b,x"]))
def test_a_bad_row_is_found_on_its_line_or_counted(path, at, bad):
    lines = [f"n{i % 9},m{i % 4},{1_700_000_000 + 600 * i}" for i in range(700)]
    lines.insert(at, bad)
    path.write_text("# a comment\n\nfrom,to,time\n" + "\n".join(lines))
    with pytest.raises(ValueError, match=f"line {at + 4}:.*--skip-bad-rows"):
        read_edges(path, every="1d")
    stream = read_edges(path, every="1d", skip_bad_rows=True)
    assert (stream.rows, stream.description.skipped) == (700, 1)


@given(st.lists(st.lists(st.text('ab,"\n ', max_size=5), min_size=2, max_size=4), max_size=5))
def test_the_splitter_agrees_with_the_csv_module(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    found = [fields for _, _, fields in split_rows(io.StringIO(text.getvalue()), ",")]
    assert [[x.strip(" ") for x in row] for row in found] == [
        [x.strip(" ") for x in row] for row in rows
    ]


@settings(max_examples=30)
@given(
    st.sampled_from(
        ["UTC", "America/New_York", "America/Havana", "Australia/Sydney", "Asia/Kathmandu"]
    ),
    st.sampled_from(["30min", "1h", "6h", "1d", "1w", "1mo"]),
    st.sampled_from(["2024-03-09", "2024-04-05", "2024-11-02"]),
    st.integers(0, 1000),
)
def test_each_row_falls_in_the_bin_that_its_wall_clock_shows(zone, every, day, seed):
    start = pd.Timestamp(day, tz="UTC").timestamp()
    seconds = start + np.random.default_rng(seed).integers(3 * 96, size=300) * 900
    expected = Counter()
    for second in seconds:
        t = datetime.fromtimestamp(second, ZoneInfo(zone))
        midnight = t.replace(hour=0, minute=0, fold=0)
        floor = {
            "30min": t.replace(minute=t.minute // 30 * 30),
            "1h": t.replace(minute=0),
            "6h": midnight.replace(hour=t.hour // 6 * 6),
            "1d": midnight,
            "1w": midnight - timedelta(days=t.weekday()),
            "1mo": midnight.replace(day=1),
        }[every]
        expected[floor.timestamp()] += 1
    frame = pd.DataFrame({"u": "a", "v": "b", "t": seconds})
    stream = read_edges(frame, every=every, timezone=zone)
    assert {t.timestamp(): n for t, n in zip(stream.times, stream.counts) if n} == expected


@pytest.mark.parametrize("every", ["15min", "1h", "6h", "1d"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Australia/Lord_Howe", "2024-10-05"),  # ahead by half an hour
        ("Asia/Kathmandu", "1985-12-31"),  # by a quarter
        ("Antarctica/Troll", "2024-03-31"),  # by two hours
        ("America/Argentina/Catamarca", "1991-10-20"),  # by two hours, at midnight
        ("Pacific/Apia", "2011-12-30"),  # by a day
    ],
)
def test_bins_follow_clocks_that_jump_by_other_than_an_hour(zone, day, every):
    seconds = int(pd.Timestamp(day, tz="UTC").timestamp()) + 900 * np.arange(-96, 192)
    width = pd.Timedelta(every.replace("d", "D")).total_seconds()
    walls = [datetime.fromtimestamp(t, ZoneInfo(zone)).replace(tzinfo=UTC) for t in seconds]
    bins = np.array([wall.timestamp() // width for wall in walls])
    frame = pd.DataFrame({"u": "a", "v": "b", "t": seconds})
    stream = read_edges(frame, every=every, timezone=zone)
    assert [t.timestamp() for t in stream.times[1:]] == seconds[1:][np.diff(bins) > 0].tolist()


@settings(max_examples=8)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["6h", "1d", "1w"]),
    st.sampled_from([None, "Europe/Paris"]),
)
def test_reading_night_by_night_gives_the_same_snapshots(seed, every, zone):
    rng = random.Random(seed)
    rows = sorted(random_log(rng, NAMES[:6]), key=lambda row: row[2])
    frame = pd.DataFrame(rows, columns=HEADERS[0])
    options = {"every": every, "timezone": zone, "nodes": "active", "strays": "keep"}
    cuts = sorted(rng.choices(range(1, len(rows) + 1), k=2))
    seen, resume = [], {}
    for begin, end in zip([0, *cuts], [*cuts, len(rows)]):
        night = read_log(frame[begin:end], Options(**options), Resume(**resume))
        seen += night[: len(night) - night.unfinished]
        resume = {
            "first_bin": night.next_bin,
            "carry": night.bin_rows(-1) if night.unfinished else None,
        }
    seen += night[len(night) - night.unfinished :]

    def plain(snapshots):
        return [
            (s.time, s.names, s.to_scipy(weighted=True, directed=True).toarray().tolist())
            for s in snapshots
        ]

    assert plain(seen) == plain(read_edges(frame, **options))
