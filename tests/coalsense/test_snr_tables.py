import re

import pytest

from coalsense import InputError, load

TABLE = ((1.5, 20.25), (3.0, 0.125), (7.5, 2.0))


def read(tmp_path, text, key="pu_snr", encoding="utf-8"):
    (tmp_path / "data").mkdir(exist_ok=True)
    (tmp_path / "data" / "t.csv").write_bytes(text.encode(encoding))
    (tmp_path / "s.toml").write_text(f'[network]\n{key} = "data/t.csv"')
    return getattr(load(tmp_path / "s.toml").network, key)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,20.25\n3,0.125\n7.5,2",
        "1,5;20,25\r\n3;0,125\r\n7,5;2\r\n",
        "1,5\t20,25\n3\t0,125\n7,5\t2\n",
        '"1,5","20,25"\n"3","0,125"\n"7,5","2"\n',
        "  1.5   20.25\n  3   1.25e-1\n  7.5   2\n",
        "sep=;\nKanal A;Kanal B\n1,5;20,25\n3;0,125\n7,5;2\n",
        "ch1,ch2\n1.5,20.25\n3,0.125\n7.5,2\n",
        "ch2,ch1\n20.25,1.5\n0.125,3\n2,7.5\n",
        "su,ch1,ch2\n3,7.5,2\n1,1.5,20.25\n2,3,0.125\n",
        "ch2,ch1,su\n20.25,1.5,1\n2,7.5,3\n0.125,3,2\n",
        "su,ch1,ch2,notes\n1,1.5,20.25,\n2,3,0.125,rain\n3,7.5,2\n",
        "su,site,ch1,ch2\n1,roof,1.5,20.25\n2,lab,3,0.125\n3,yard,7.5,2\n",
        "su,ch2,ch1\n-,linear,linear\n1,20.25,1.5\n2,0.125,3\n3,2,7.5\n",
        "```csv\n1.5,20.25\n3,0.125\n7.5,2\n```\n",
        "SU,1,2\n1,1.5,20.25\n2,3,0.125\n3,7.5,2\n",
        ",0,1\n0,1.5,20.25\n1,3,0.125\n2,7.5,2\n",
        "1,1.5,20.25\n2,3,0.125\n3,7.5,2\n",
        "SU 1,1.5,20.25\nSU 2,3,0.125\nSU 3,7.5,2\n",
        "id,a,b\n101,1.5,20.25\n205,3,0.125\n150,7.5,2\n",
        "Mesures à Orléans,,\n,,\nsu,ch1,ch2\n1,1.5,20.25\n\n2,3,0.125\n3,7.5,2\n,,\n",
        "Survey, 2026\nsu,ch1,ch2\n1,1.5,20.25\n2,3,0.125\n3,7.5,2\n",
        "SU survey, May\n1.5,20.25\n3,0.125\n7.5,2\n",
        "3,7.5,2\n1,1.5,20.25\n2,3,0.125\n",
        '"a","b"\n"1",1.5,20.25\n"2",3,0.125\n"3",7.5,2\n',
        "Survey of 3 May\n1.5,20.25\n3,0.125\n7.5,2\n",
        "# a comment, 1\n1.5, 20.25,\n3, 0.125,\n7.5, 2,\n",
        ",su,ch1,ch2\n,1,1.5,20.25\n,2,3,0.125\n,3,7.5,2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_as_people_save_it_reads_like_the_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == TABLE


def test_decibels_may_be_negative_and_carry_their_unit(tmp_path):
    assert read(tmp_path, "−3,5 dB;4 dB\n-1;2", "pu_snr_db") == ((-3.5, 4.0), (-1.0, 2.0))


def test_a_title_with_a_comma_is_not_a_header_that_lacks_its_id(tmp_path):
    assert read(tmp_path, "Roof, May\n4,2,3.5\n9,5,6\n") == ((4, 2, 3.5), (9, 5, 6))


def test_a_single_column_is_a_single_channel(tmp_path):
    assert read(tmp_path, "ch1\n1.5\n2.5\n") == ((1.5,), (2.5,))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1.5,2\n3.5,4,5\n", "line 2 has 3 cells but line 1 has 2"),
        ("a,b,c\n1.5,2,\n3.5,4,\n", "line 2 has 2 cells but line 1 has 3"),
        ("1.5,,2\n3,4,5\n", "line 1, column 2 is empty"),
        (",7.5,2\n3,4,5\n", "line 1, column 1 is empty"),
        ("NaN,2\n3,4\n", "line 1, column 1: 'NaN' is not a number"),
        ("1.5,2\n3,#DIV/0!\n", "line 2, column 2: '#DIV/0!' is not a number"),
        ("1.5,oops\n3,4\n", "line 1, column 2: 'oops' is not a number"),
        ("1.5,2\n3,-4\n", "line 2, column 2: -4 is not a linear SNR"),
        ("1.5,2\n3,-4\n", "use pu_snr_db"),
        ("su,ch1 (dB)\n1,4.5\n", "its header says dB"),
        ("su,ch1\n,dB\n1,4.5\n", "its header says dB"),
        ("su,x_m,ch1\n1,40.5,4.5\n", "column 2, 'x_m', holds numbers"),
        ("SNRs in dB\n1.5,2\n", "its header says dB"),
        ("ch1,ch2\n1.5,2,3\n", "line 1 names fewer columns"),
        ("101,1.5\n102,2.5\n103,2\n", "could be SU numbers or SNRs"),
        ("1,1.5\n2,2.5\n", "could be SU numbers or SNRs"),
        ("channel,su1,su2\n1,1.5,2\n2,3,4\n", "looks transposed"),
        ("ch1,1.5,2\nch2,3,4\n", "looks transposed"),
        ("su,ch1\n1,1.5\n1,2.5\n", "SU '1' appears twice"),
        ("1,234;5\n6;7\n", "1,234 could be a decimal or thousands"),
        ("1,5;2.5\n", "use one decimal mark"),
        ("1,2,3\n4.5,5.5,6.5\n", "could be channel numbers or SNRs"),
        ("1,5,6\n2,7,8\n3,9,9\n", "could be SU numbers or SNRs"),
        ("1,5,20,25\n3,5,0,125\n7,5,2\n", "ragged"),
        ("only words\n", "holds no row of numbers"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_at_its_place(tmp_path, text, complaint):
    with pytest.raises(
        InputError, match=f"s.toml: network.pu_snr: .*t.csv: .*{re.escape(complaint)}"
    ):
        read(tmp_path, text)
