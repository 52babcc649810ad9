"""Tables of delivery and traces of links, as people and programs save them."""

import gzip
import shlex
import tracemalloc
from random import Random
from statistics import fmean

import numpy as np
import pandas as pd
import pytest

import coalsense
from coalsense.analysis import link_trace

TABLE = ((1, 0.9, 0), (0.4, 1, 1), (0.25, 0.75, 1))


def delivery_of(source, sus=3):
    keys = {"network": {"sus": sus}, "fault": [{"kind": "loss", "delivery": source}]}
    return coalsense.load(keys).fault[0].delivery


def table_in(folder, text, sus=3):
    (folder / "links.csv").write_text(text)
    return delivery_of(folder / "links.csv", sus)


@pytest.mark.parametrize(
    "text",
    [
        "1,0.9,0\n0.4,1,1\n0.25,0.75,1\n",
        ",0.9,0\n0.4,,1\n0.25,0.75,\n",
        "x,0.9,0\n0.4,x,1\n0.25,0.75,x",
        "NaN 0.9 0\n0.4 NaN 1\n0.25 0.75 NaN\n",
        "Channel 26\n\n# by hand\n-;0,9;0\n0,4;-;1,000\n0,25;0,75;-\n",
        "100%,90%,0%\n40%,100%,100%\n25%,75%,100%\n",
        "sender,1,2,3\n1,1,0.9,0\n2,0.4,1,1\n3,0.25,0.75,1\n",
        ",0,1,2\n0,,0.9,0\n1,0.4,,1\n2,0.25,0.75,\n",
        "0,1,2\n1,0.9,0\n0.4,1,1\n0.25,0.75,1\n",
        "SU1,1,0.9,0\nSU2,0.4,1,1\nSU3,0.25,0.75,1\n",
        '"a" "b" "c"\n"a" 1 0.9 0\n"b" 0.4 1 1\n"c" 0.25 0.75 1\n',
        "from\\to,rx2,rx3,rx1\ntx3,0.75,1,0.25\ntx1,0.9,0,1\ntx2,1,1,0.4\n",
        "1 2 3\n1 1 0.9 0\n2 0.4 1 1\n3 0.25 0.75 1\n",
        "src,b2,a1,b1\nb2,1,0.9,0\na1,0.4,1,1\nb1,0.25,0.75,1\n",
        "src,42.0,7.0,18.0\n18,0,0.9,1\n7,1,1,0.4\n42,1,0.75,0.25\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    assert table_in(tmp_path, text) == TABLE


def test_frames_arrays_and_workbooks_read_the_same(tmp_path):
    frame = pd.DataFrame(TABLE, index=[1, 2, 3], columns=[1, 2, 3])
    frame.to_excel(tmp_path / "a.xlsx")
    np.save(tmp_path / "a.npy", np.array(TABLE))
    for source in (frame.iloc[::-1], pd.DataFrame(TABLE), tmp_path / "a.xlsx", tmp_path / "a.npy"):
        assert delivery_of(source) == TABLE


def test_zeros_and_ones_are_not_taken_for_ids(tmp_path):
    assert table_in(tmp_path, "0,1\n1,0\n", 2) == ((1, 1), (1, 1))
    assert table_in(tmp_path, "1,0,1\n0,1,0\n1,1,1\n") == ((1, 0, 1), (0, 1, 0), (1, 1, 1))
    assert table_in(tmp_path, ",1\n0.4,\n", 2) == ((1, 1), (0.4, 1))
    assert table_in(tmp_path, "x,0,1\n0.5,x,1\n1,0,x\n") == ((1, 0, 1), (0.5, 1, 1), (1, 0, 1))
    assert table_in(tmp_path, "su,0,1\n0,1,0\n1,0.5,1\n", 2) == ((1, 0), (0.5, 1))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "is empty"),
        ("100,90,0\n40,100,100\n25,75,100\n", "line 1, column 2 is a rate from 0 to 1, not 90"),
        ("1,0.9,\n0.4,1,1\n0.25,0.75,1\n", "line 1, column 3 is empty; write 0"),
        ("1,0.9,0\n0.4,1,1\n", "must be square"),
        ("1,0.9,0\n0.4,1,1\n0.25,0.7", "line 3 is shorter .* cut"),
        ("sender,1,2,3\n1,1,0.9,0\n2,0.4,1,1\n", "must be square"),
        ("dst,1,2,3\n1,1,0.9,0\n2,0.4,1,1\n3,0.25,0.75,1\n", "needs a row for each sender"),
        ("su,1,2,4\n1,1,0.9,0\n2,0.4,1,1\n3,0.25,0.75,1\n", "'3' is not both a sender and a"),
        ("su,1,2,3\n1,1,0.9,0\n2,0.4,1,1\n2,0.25,0.75,1\n", "'3' is not both a sender and a"),
        ("su,1,2,3\n1,1,0.9,0\n2,0.4,1,1\nMean,0.25,0.75,1\n", "looks like a summary"),
        ("su,1,1,3\n1,1,0.9,0\n2,0.4,1,1\n3,0.25,0.75,1\n", "lacks a different id for each"),
        (",0,1\n0,,1\n1,1,\n", "could be ids or values"),
        ("1,0.9,0\n0.4,1,-3 dB\n0.25,0.75,1\n", "line 2, column 3 must be a finite number"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, complaint):
    with pytest.raises(
        coalsense.InputError, match=rf"fault\.1\.delivery: .*links.csv: .*{complaint}"
    ):
        table_in(tmp_path, text)


def test_a_scenario_finds_its_table_beside_it_and_saves_it_inline(cli):
    (lab := cli.folder / "lab").mkdir()
    np.savetxt(lab / "links.txt", TABLE)
    text = 'slots = 30\nnetwork.sus = 3\n[[fault]]\nkind = "loss"\ndelivery = "links.txt"\n'
    (lab / "a.toml").write_text(text)
    first = cli.result("lab/a.toml", "--engine", "sim", "--out", "run", status=None)
    (lab / "links.txt").unlink()
    assert coalsense.run(cli.folder / "run" / "scenario.toml").digest == first["digest"]


K7 = '{"location": "lab", "interframe_duration": "null"}\n'
K7 += "datetime,src,dst,channel,mean_rssi,pdr,tx_count\n"


def measurements():
    draw = Random(3)
    ends = [0, 2, 7, 10, 18]
    return [
        (draw.choice(ends), draw.choice(ends[1:]), draw.choice([11, 26]), round(draw.random(), 3))
        for _ in range(50)
    ]


def k7(rows):
    return K7 + "".join(f"2018-01-11 16:32:22,{a},{b},{c},-70,{pdr},100\n" for a, b, c, pdr in rows)


def pivot(rows, nodes, channel):
    def mean(sender, receiver):
        of_link = [
            x for *link, on, x in rows if link == [sender, receiver] and channel in (None, on)
        ]
        return 1 if sender == receiver else fmean(of_link or [0])

    return np.array([[mean(sender, receiver) for receiver in nodes] for sender in nodes])


@pytest.mark.parametrize(("channel", "nodes"), [(None, None), (26, None), (11, [2, 0, 18])])
def test_links_gives_each_links_mean_and_a_command_that_replays_it(cli, channel, nodes):
    rows, flags = measurements(), []
    flags += ["--channel", channel] if channel else []
    flags += ["--nodes", ",".join(map(str, nodes))] if nodes else []
    (cli.folder / "a.k7.gz").write_bytes(gzip.compress(k7(rows).encode()))
    name = 'it\'s "$a" 🙂.csv'
    said = cli("links", "a.k7.gz", *flags, "--out", name).stdout
    expected = pivot(rows, nodes or [0, 2, 7, 10, 18], channel)
    cli(*shlex.split(said.splitlines()[-1])[1:], "--out", "run", status=None)
    [fault] = coalsense.load(cli.folder / "run" / "scenario.toml").fault
    assert np.array(fault.delivery) == pytest.approx(expected)
    works = expected > 0
    assert f"Links with none, which deliver 0: {(~works).sum()}." in said
    assert f"Links that work only one way: {(works != works.T).sum() // 2}." in said


def test_links_says_what_it_left_out(cli):
    rows = [(1, 2, "11.0", 0.004), (1, 2, "[11]", 0.002), (2, 1, 11, 0.001), (1, 1, 11, 0)]
    rows += [("", 2, 11, 0), (1, 2, "", 0), (1, 2, "[11;12]", 0), (1, 2, 12, 0), (1, 3, 11, 0)]
    (cli.folder / "a.k7").write_text(k7(rows).replace(",channel,", ",channels,"))
    done = cli("links", "a.k7", "--channel", 11, "--nodes", "1,2", "--out", "a.csv")
    assert " ".join(done.stdout.split()).startswith(
        "Rows used: 3 of 9. Left out: 1 with no src or dst; 1 from a node to itself; 2 with no "
        "single channel; 1 on other channels; 1 of other nodes. Channels: 11. Nodes, as SU 1 to 2: "
        "1, 2. Links with rows: 2 of 2, each with 1 to 2 (median 1.5)."
    )
    assert "no pdr is over 0.01" in done.stderr
    assert (cli.folder / "a.csv").read_text() == "sender,1,2\n1,1.0,0.003\n2,0.001,1.0\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Survey\r\n\r\nPDR;Src;Dst\r\n0,5;b;a\r\n;;\r\n100%;a;b\r\n0,7;b;a\r\n", "utf-16"),
        ('"src"\t"dst"\t"pdr"\n9.0\t10\t1\n# moved\nsrc\tdst\tpdr\n10\t9\t0.6', "utf-8-sig"),
        ("src,dst,pdr\n0a-ff,0a-01,0.6\n0a-01,0a-ff,1\nNA,0a-01,0\n", "ascii"),
    ],
)
def test_a_trace_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    found = link_trace.read_links(tmp_path / "a.csv", None, None)
    assert found.delivery.to_numpy() == pytest.approx(np.array([[1, 1], [0.6, 1]]))


WHOLE = k7(measurements()).encode()


@pytest.mark.parametrize(
    ("data", "flags", "complaint"),
    [
        (WHOLE, ["--nodes", "0,3"], "has no node '3'; it has 0, 2, 7, 10, 18"),
        (WHOLE, ["--nodes", "0,2,0"], "names node 0 twice"),
        (WHOLE, ["--nodes", "0"], "has no row for any link between these nodes"),
        (WHOLE, ["--channel", 12], "has no rows on channel 12; it has 11, 26"),
        (b"src,dst,pdr\n1,2,1\n", ["--channel", 11], "no row names one"),
        (b"src,dst,pdr\n1,2,1\n2,1,90\n", [], "line 3: pdr is a rate from 0 to 1, not 90"),
        (b"src,dst,pdr\n\n1,2\n2,1,1\n", [], "line 3: pdr is empty"),
        (b"src,dst,pdr\n1,2,0,5\n", [], "Expected 3 fields in line 2, saw 4"),
        (b"src,dst,pdr,pdr\n1,2,0,1\n", [], "two columns named pdr"),
        (b"src,dst,pdr\n", [], "has no row with both a src and a dst"),
        (b"from,to,pdr\n1,2,1\n", [], "has no header with the columns src, dst and pdr"),
        (b"", [], "has no header"),
        (WHOLE[:-7], [], "has been cut short"),
        (gzip.compress(WHOLE)[:-20], [], "gzip file that has been cut short"),
        (gzip.compress(WHOLE)[:-8] + bytes(8), [], "damaged gzip file"),
        (k7((n, n + 1, 11, 1) for n in range(447)).encode(), [], "at most 447 nodes, not 448"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_trace_that_could_be_misread_is_refused(cli, data, flags, complaint):
    (cli.folder / "a.k7").write_bytes(data)
    assert complaint in cli("links", "a.k7", *flags, "--out", "a.csv", status=2).stderr
    assert not (cli.folder / "a.csv").exists()


def test_an_oversized_trace_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(link_trace, "MAX_TRACE_BYTES", 1 << 20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(20 << 20), 1))
    tracemalloc.start()
    with pytest.raises(coalsense.InputError, match="unpacks to more than the limit of 1 MB"):
        link_trace.read_links(tmp_path / "a.gz", None, None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 << 20


def test_links_overwrites_nothing_unasked_and_never_its_trace(cli):
    (cli.folder / "a.k7").write_bytes(WHOLE)
    (cli.folder / "a.csv").write_text("mine")
    assert "already exists" in cli("links", "a.k7", "--out", "a.csv", status=2).stderr
    assert "trace itself" in cli("links", "a.k7", "--out", "a.k7", "--force", status=2).stderr
    assert [(cli.folder / x).read_bytes() for x in ("a.csv", "a.k7")] == [b"mine", WHOLE]
