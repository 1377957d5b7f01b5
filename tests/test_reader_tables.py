"""Tables as statistics offices, surveys and graph tools publish them.

Each layout is made here from one set of flows, and must give those flows back.
"""

import io
import json
import random
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sword_nb import inspect_edges, read_edges
from sword_nb.core.text import note_code
from sword_nb.reader.reading import read_log
from sword_nb.reader.resuming import Resume, Settled
from sword_nb.reader.workspace import BadRow, Options

LANDS = ["Chile", "Cuba", "Fiji", "Iran", "Korea, Rep.", "Mali", "Peru"]
CODES = {land: str(40 + 7 * k) for k, land in enumerate(LANDS)} | {"World": "0", "Union": "900"}
YEARS = [2016, 2017, 2018, 2019]
PAIRS = [(u, v) for u in LANDS for v in LANDS if u != v]
_rng = random.Random(0)
FLOWS = {
    (year, u, v): _rng.randrange(10, 900)
    for year in YEARS
    for u, v in PAIRS
    if _rng.random() < 0.55
}


def read(text, **options):
    return read_edges(io.StringIO(text), **options)


def flows(stream):
    return {
        (getattr(s.time, "year", s.time), u, v): w
        for s in stream
        for u, v, w in s.to_networkx().edges(data="weight", default=1)
    }


def note(stream, code):
    return " ".join(one for one in stream.notes if note_code(one) == code)


def summed(name, members, table=FLOWS):
    totals = Counter()
    for (year, u, v), w in table.items():
        totals[year, u, name] += w * (v in members)
    return +totals


def long_table(header, row, table=FLOWS):
    lines = [
        row.format(y=y, u=f'"{u}"', v=f'"{v}"', a=CODES[u], b=CODES[v], w=w, h=w // 2, k=k)
        for k, ((y, u, v), w) in enumerate(sorted(table.items()))
    ]
    return "\n".join([header, *lines]) + "\n"


def wide_table(header, row, none="0"):
    cells = {pair: ",".join(str(FLOWS.get((y, *pair), none)) for y in YEARS) for pair in PAIRS}
    lines = [
        row.format(u=f'"{u}"', v=f'"{v}"', a=CODES[u], b=CODES[v], w=cells[u, v]) for u, v in PAIRS
    ]
    return "\n".join([header, *lines]) + "\n"


def matrix(year):
    cells = [[FLOWS.get((year, u, v), 0) for v in LANDS] for u in LANDS]
    return pd.DataFrame(cells, LANDS, LANDS)


WITH_WORLD = FLOWS | summed("World", LANDS)
EVERY_PAIR = {(y, u, v): FLOWS.get((y, u, v), 0) for y in YEARS for u, v in PAIRS}
LAYOUTS = {
    "trade, rows ending in a comma": long_table(
        "typeCode,refYear,period,reporterDesc,flowCode,partnerDesc,qty,fobvalue,primaryValue",
        '"C","{y}","{y}",{u},"X",{v},"{h}","{w}","{w}",',
        WITH_WORLD,
    ),
    "trade, with a year twice": long_table(
        "Year,Period,Trade Flow Code,Reporter Code,Reporter,Partner Code,Partner,"
        "Netweight (kg),Trade Value (US$),FOB Trade Value (US$)",
        "{y},{y},2,{a},{u},{b},{v},{h},{w},{h}",
        WITH_WORLD,
    ),
    "statistics with the date of their edition": long_table(
        "DATAFLOW,LAST UPDATE,freq,partner,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:X(1.0),25/03/24 23:00:00,A,{v},T,{u},{y},{w},",
    ),
    "points for every pair": long_table(
        "Year,Edition,From country,To country,Points", "{y},{y}f,{u},{v},{w}", EVERY_PAIR
    ),
    "points and their parts": long_table(
        "year,from_country,to_country,tele_points,total_points", "{y},{u},{v},{h},{w}"
    ),
    "stocks": long_table("orig,dest,year,stock", "{u},{v},{y},{w}", EVERY_PAIR),
    "an unknown amount": long_table(
        "Year,Country of origin,Country of asylum,Under mandate", "{y},{u},{v},{w}"
    ),
    "a gravity panel": long_table(
        "year,iso_o,iso_d,gdp_o,gdp_d,flow", "{y},{u},{v},{a}.5,{b}.5,{w}", EVERY_PAIR
    ),
    "names of rows, as R writes": long_table(
        "exporter importer year value", '"r{k}" {u} {v} {y} {w}'
    ),
    "years as columns": wide_table("from,to,2016,2017,2018,2019", "{u},{v},{w}", ""),
    "years under unknown names": wide_table("here,there,X2016,X2017,X2018,X2019", "{u},{v},{w}"),
    "seasons": wide_table("home,away,2016-17,2017-18,2018-19,2019-20", "{u},{v},{w}", "-"),
    "years twice, under a title": wide_table(
        "Migrant stock,,,,,,,,,,,\n,,,,Both sexes,,,,Men,,,\n"
        "Area of destination,Code of destination,Area of origin,Code of origin"
        + ",2016,2017,2018,2019"
        * 2,
        "{v},{b},{u},{a},{w},1,1,1,1",
        "..",
    ),
    "years in brackets, above a credit": wide_table(
        "Origin,Series,Destination," + ",".join(f"{y} [YR{y}]" for y in YEARS),
        "{u},Total,{v},{w}",
        "..",
    )
    + ",,,,,,\nData from a database,,,,,,\n",
    "years with a flag each": wide_table(
        "Reporter,Partner,Y2016,Y2017,Y2018,Y2019,Y2016F,Y2017F,Y2018F,Y2019F",
        "{u},{v},{w},A,A,E,A",
    ),
    "a matrix for each year": pd.concat({y: matrix(y) for y in YEARS}, names=["year", "from"])
    .assign(Total=lambda table: table.sum(axis=1))
    .to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_reads_with_no_options(layout):
    assert flows(read(LAYOUTS[layout])) == FLOWS


def with_margins(table):
    table = table.assign(Total=table.sum(axis=1))
    return pd.concat([table, table.sum().to_frame("Total").T])


MATRICES = {
    "labelled": lambda table: table.to_csv(),
    "with a title and margins": lambda table: "Flows\n\n" + with_margins(table).to_csv(sep=";"),
    "with no corner": lambda table: table.to_csv(sep=" ", index_label=False),
    "with blanks": lambda table: table.replace(0, "").to_csv(index_label="from/to"),
    "with R's names": lambda table: table.rename(columns=lambda x: x.replace(", ", "..")).to_csv(),
    "with codes above": lambda table: table.rename(columns=lambda x: f"c{CODES[x]}").to_csv(),
    "with errors and footnotes": lambda table: (
        pd.concat([table, table.map("+/-{}".format).rename(columns=lambda x: "")], axis=1).to_csv()
        + "1 From a sample"
        + "," * 14
    ),
    "with its labels last": lambda table: table.assign(who=table.index).to_csv(index=False),
    "with a header alone": lambda table: table.to_csv(index=False),
}


@pytest.mark.parametrize("layout", MATRICES)
def test_a_folder_of_matrices(layout, tmp_path):
    for year in YEARS:
        (tmp_path / f"flows_{year}.csv").write_text(MATRICES[layout](matrix(year)))
    stream = read_edges(tmp_path)
    assert (flows(stream), stream.rows, [*stream.names]) == (FLOWS, 4 * len(LANDS), LANDS)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(3, 12), st.sampled_from(["bare", "numbered", "frame"]))
def test_a_matrix_gives_its_cells(seed, size, layout):
    cells = np.random.default_rng(seed).integers(3, size=(size, size)) * (
        1 - np.eye(size, dtype=int)
    )
    cells[0, 1] = 1
    table = pd.DataFrame(cells, range(1, size + 1), range(1, size + 1))
    text = table.to_csv(sep=" ", header=False, index=False) if layout == "bare" else table.to_csv()
    stream = read_edges(table if layout == "frame" else io.StringIO(text), time=False)
    expected = {(0, str(i + 1), str(j + 1)): cells[i, j] for i, j in zip(*cells.nonzero())}
    assert (flows(stream), stream.n_nodes, stream.rows) == (expected, size, size)


def test_stacked_and_oblong_matrices():
    stacked = read("0 1 0 0 0\n0 0 0 0 0\n0 0 0 1 0\n0 0 0 0 0\n1 0 0 0 0\n" * 2)
    assert (stacked.times, stacked.counts.tolist()) == ([1, 2], [3, 3])
    oblong = read("1 0 0 1 0\n0 1 0 0 0\n0 0 1 0 1\n", time=False)
    assert oblong[0].n_edges == 5 and "target:1" in oblong.names
    events = read(",E1,E2,E3,E4\nann,1,0,1,0\nbob,0,1,0,0\ncy,1,1,0,1\n", time=False)
    assert (events[0].n_edges, events.n_nodes) == (6, 7)


def test_matrices_as_pandas_saves_them():
    ties = pd.DataFrame(np.eye(5, k=1, dtype=bool))
    for text in (ties.to_csv(), ties.astype(int).to_csv(index=False)):
        assert [*read(text, time=False)[0].to_networkx().edges] == [*zip("0123", "1234")]
    ratings = pd.DataFrame(np.arange(63).reshape(9, 7) % 5 + 1).to_csv(header=False, index=False)
    assert read(ratings, time=False)[0].n_edges == 63


def test_a_log_that_happens_to_be_square_is_no_matrix(tmp_path):
    rows = "".join(f"{k},{k + 1},{1_700_000_000 + k},7,8,9\n" for k in range(6))
    assert read(rows).n_nodes == 7
    for name in "12":
        (tmp_path / name).write_text("source,target,weight,a,b,c\n" + rows.replace("17000000", ""))
    assert read_edges(tmp_path).counts.tolist() == [6, 6]


def test_a_mailing_list_called_all_is_no_total():
    rows = "".join(f"{u},{v},2024-01\n" for u in "abcd" for v in ["all", "all", "e"])
    assert "all" in read("from,to,month\n" + rows).names


def test_a_year_and_a_quarter():
    text = "year,quarter,from,to\n2019,4,a,b\n2020,1,a,b\n"
    assert [str(time)[:7] for time in read(text).times] == ["2019-10", "2020-01"]
    assert read(text, every=1).times == [2019, 2020]


def test_a_damaged_line_of_a_wide_table_is_named():
    with pytest.raises(BadRow, match="line 44: .*4 fields"):
        read(LAYOUTS["years as columns"] + "Chile,Peru,1,2\n")


def test_a_table_of_no_pairs_is_refused():
    lines = (f"{name}x{k},{k}{name[:3]},1,2,{k + 3},4" for name in LANDS[:4] for k in range(8))
    with pytest.raises(ValueError, match="cannot tell which column is the source"):
        read("\n".join(["Country,Short,2016,2017,2018,2019", *lines]))


def test_a_total_is_found_by_its_sums_or_by_its_name():
    by_code = {(y, CODES[u], CODES[v]): w for (y, u, v), w in FLOWS.items()}
    header, row = "year,reporterCode,partnerCode,value", "{y},{a},{b},{w}"
    stream = read(long_table(header, row, WITH_WORLD))
    assert (flows(stream), stream.rows) == (by_code, len(FLOWS)) and "'0'" in note(stream, "totals")
    extract = FLOWS | {key: 3 * w for key, w in summed("World", LANDS).items()}
    assert flows(read(long_table(header + ",partnerDesc", row + ",{v}", extract))) == by_code
    assert "0" in read(long_table(header, row, extract)).names  # merely a large partner
    assert "0" in read(long_table(header, row, WITH_WORLD), ignore_nodes=[]).names


def test_subtotals_are_left_out_or_asked_about():
    table = WITH_WORLD | summed("Union", LANDS[:5])
    layout = "year,from,to,value", "{y},{u},{v},{w}"
    assert flows(read(long_table(*layout, table))) == FLOWS
    one_year = long_table(*layout, {key: w for key, w in table.items() if key[0] == 2016})
    with pytest.raises(ValueError, match="subtotals. The largest are 'Union'.*--ignore-node"):
        read(one_year)
    assert [*read(one_year, ignore_nodes=["World", "Union"]).names] == LANDS


def test_a_log_keeps_its_zeros_and_counts_its_rows():
    rows = [f"{u[:4]},{v[:4]},2024-03-04 09:{k:02},{k % 3}" for k, (u, v) in enumerate(PAIRS)]
    assert read("\n".join(["from,to,time,amount", *rows]), every="1d").counts.tolist() == [42]
    stream = read("\n".join(["from,to,time,points", *rows]), every="1d")
    assert stream[0].volume == 42 and "'points'" in note(stream, "amounts")


def test_what_is_in_doubt_gets_a_note():
    stream = read(long_table("year,y1_state,y2_state,n1,n2", "{y},{u},{v},{h},{w}"))
    assert "'n1' or 'n2'; weight=" in note(stream, "amounts")
    assert "'value'" in note(read(long_table("year,u,v,value", "{y},{u},{v},{w} kg")), "amounts")
    with pytest.raises(BadRow, match="line 2"):  # a row of units is not the header
        read(long_table("year,reporter,partner,value\n,,,t", "{y},{u},{v},{w}"))
    sparse = dict(list(FLOWS.items())[::2]) | {(2016, "Peru", "Union"): 0}
    assert "--zeros drop" in note(
        read(long_table("year,u,v,w", "{y},{u},{v},{w}", sparse)), "zeros"
    )
    both = long_table("year,from,to,flow,value", "{y},{u},{v},in,{w}\n{y},{u},{v},out,{h}")
    assert "added up" in note(read(both), "repeated_pairs")


def test_a_state_keeps_its_reading_or_refuses():
    def later(text, earlier):
        return read_log(io.StringIO(text), Options(), Resume(earlier=earlier))

    header, row = "year,from,to,stock", "{y},{u},{v},{w}"
    text = long_table(header, row, EVERY_PAIR | WITH_WORLD)
    first = Settled.from_dict(read(text).description.reading)
    tonight = f"{header}\n2020,Chile,World,5\n2020,Chile,Peru,5\n2020,Peru,Cuba,0\n"
    assert flows(later(tonight, first)) == {(2020, "Chile", "Peru"): 5}
    assert list(flows(later(tonight, Settled(version=2))).values()) == [1, 1, 1]
    with pytest.raises(ValueError, match="no column 'stock'"):
        later(tonight.replace("stock", "men"), first)
    with pytest.raises(ValueError, match="matrix.*new state file"):
        later(matrix(2016).to_csv(), Settled(version=2))


@pytest.mark.parametrize(
    ("times", "starts", "suggested"),
    [
        ("201911 201912 202001", "2019-11 2019-12 2020-01", "1mo"),
        ("2019M11 2019M12 2020M01", "2019-11 2019-12 2020-01", "1mo"),
        ("2019Q3 2019Q4 2020Q1", "2019-07 2019-10 2020-01", "3mo"),
        ("q3-2019 Q4-2019 Q1-2020", "2019-07 2019-10 2020-01", "3mo"),
        ("2016-06-30 2018-06-30 2020-06-30", "2016-06 2018-06 2020-06", "2y"),
        ("1992 1996 2000", "1992 1996 2000", "4"),
        ("1990 2020 2024", "1990 2020 2024", None),
        ("201951 201952 202001", "201951 201952 202001", None),
    ],
)
def test_periods_are_times_and_their_suggested_bin_leaves_no_gap(times, starts, suggested):
    text = "from,to,period\n" + "".join(f"a,{v},{t}\n" for t in times.split() for v in "bcd")
    assert [str(time)[:7] for time in read(text).times] == starts.split()
    about = inspect_edges(io.StringIO(text))
    assert (about.suggested_every, about.bins, about.empty_bins) == (suggested, 3, 0)


def test_months_are_no_counter_and_a_fifth_quarter_is_no_time():
    with pytest.raises(ValueError, match="--every 1mo"):
        read("u,v,t\na,b,201912\na,b,202001\n", every=1)
    with pytest.raises(BadRow, match="2019Q5"):
        read("u,v,t\na,b,2019Q4\na,b,2019Q5\n")
    assert str(read("u,v,t\na,b,20060601 0008\n").times[0]) == "2006-06-01 00:08:00"


CALLS = [(_rng.randrange(14), _rng.randrange(14), 1_700_000_000 + 99 * k) for k in range(40)]


@pytest.mark.parametrize(
    ("header", "row", "ends"),
    [
        ("x,y,when,billsec", "55{u},55{v},{t},{d}", (0, 1)),
        ("talked,x,y,when", "{d},p{u},p{v},{t}", (1, 2)),
        ("x,y,when,z", "55{u},55{v},{t},{d}", (0, 1)),
        (",u,i,ts,label,idx", "{k},{u},1{v},{k}.0,0.0,{k}", (1, 2)),
        ("user_id,item_id,timestamp,state_label,list_of_features", "{u},{v},{k}.0,0,.1,.2", (0, 1)),
        ("ts,id.orig_h,id.resp_h,from,to", "{t},10.0.0.{u},10.0.1.{v},-,-", (1, 2)),
        ("ts,id.orig_h,id.resp_h,mailfrom,rcptto,from,to", "{t},h,h,a{u},b{v},,", (3, 4)),
    ],
)
def test_the_ends_of_a_log(header, row, ends):
    lines = (row.format(u=u, v=v, t=t, k=k, d=30 + k % 13) for k, (u, v, t) in enumerate(CALLS))
    about = inspect_edges(io.StringIO("\n".join([header, *lines])))
    assert (about.columns["source"], about.columns["target"]) == ends
    assert (about.header[: header.count(",") + 1], about.rows) == (header.split(","), len(CALLS))


def test_a_count_is_no_end_and_blank_ends_stay_passed_over():
    with pytest.raises(ValueError, match="cannot tell which column"):
        read("day,who,count\n2024-01-01,ann,3\n2024-01-02,bob,4\n")
    mail = "ts,id.orig_h,id.resp_h,from,to\n1700000000,h1,h2,{0},{0}\n"
    earlier = Settled.from_dict(read(mail.format("-")).description.reading)
    tonight = read_log(io.StringIO(mail.format("a")), Options(), Resume(earlier=earlier))
    assert [*tonight.names] == ["h1", "h2"]


def node_link(graph):
    nodes = [{"id": node} for node in graph]
    links = [{"source": u, "target": v, **data} for u, v, data in graph.edges(data=True)]
    return json.dumps({"directed": True, "nodes": nodes, "edges": links})


def by_position(graph):
    nodes = sorted(graph, key=graph.degree)
    links = [
        {"source": nodes.index(u), "target": nodes.index(v), "value": w}
        for u, v, w in graph.edges(data="weight")
    ]
    return json.dumps({"nodes": [{"name": node} for node in nodes], "links": links}, indent=1)


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_pajek(graph)),
        node_link,
        by_position,
        lambda graph: json.dumps(nx.cytoscape_data(graph)),
    ],
    ids=["Pajek", "NetworkX", "D3", "Cytoscape"],
)
def test_graph_files(write, tmp_path):
    for year in YEARS:
        graph = nx.DiGraph([(u, v, {"weight": w}) for (y, u, v), w in FLOWS.items() if y == year])
        (tmp_path / f"flows_{year}").write_text(write(graph))
    stream = read_edges(tmp_path)
    assert (flows(stream), stream.rows) == (FLOWS, len(FLOWS))


def test_the_sections_of_pajek():
    mixed = read("% a class\n*Vertices 4\n*Arcs\n1 2 5\n*Edges\n2 3\n*Arcslist\n3 1 4\n")
    assert (Counter(flows(mixed).values()), mixed.rows) == ({5: 1, 1: 4}, 4)
    plain = read(
        '*Vertices 3\n1 "O\'Neil"\n2 b\n3 c\n*Arcs\n*Edges\n1 2\n*Partition x\n*Vertices 3\n'
    )
    assert ([*plain.names], plain[0].directed) == (["O'Neil", "b", "c"], False)
    with pytest.raises(ValueError, match="Pajek .*time marks"):
        read("*Vertices 2\n*Arcs\n1 2 1 [1-3]\n")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b'Creator "igraph"\nVersion 1\ngraph\n[\n node [ id 0 ]\n]\n', "GML"),
        (b"// ties\ndigraph G {\n a -> b;\n}\n", "DOT"),
        (b"DL N=4\nFORMAT = FULLMATRIX\nDATA:\n", "UCINET"),
        (b"<stata_dta><header>", "Stata"),
        (b"RDX3\nX\n\0\0\0\3", "R data"),
        (b"\x93NUMPY\1\0", "NumPy"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_its_name(start, name):
    with pytest.raises(ValueError, match=f"{name}.* not read; export"):
        read_edges(io.BytesIO(start))


def test_links_with_no_end():
    ties = "u,v,start,end\na,b,2024-01-02,\nb,c,2024-01-01,2024-01-03\n"
    later = read(ties, every="1d", until="end", start="2024-01-05", end="2024-01-08")
    assert (later.counts.tolist(), later.unfinished) == ([1, 1, 1], False)
    years = read("u,v,start,end\na,b,2001,9999\nb,c,2000,2003\n", every=1, until="end")
    assert years.counts.tolist() == [1, 2, 2, 2]


@pytest.mark.parametrize(("stray", "others"), [("1970-01-01", 2), ("1985-05-05", 20)])
def test_a_link_with_a_stray_start_counts_from_the_start_of_the_rest(stray, others):
    ties = f"u,v,start,end\na,b,{stray},2024-01-02\n" + "b,c,2024-01-01,2024-01-03\n" * others
    stream = read(ties, every="1d", until="end")
    assert stream.counts.tolist() == [others + 1, others + 1, others] and note(stream, "strays")
    kept = read(ties, every="1mo", until="end", strays="keep")
    assert len(kept) > 400 and note(kept, "strays")
