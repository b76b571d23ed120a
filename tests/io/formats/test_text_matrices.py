"""Visum, EMME and TNTP. Expected values are worked out by hand from the text."""

import bz2
import gzip

import numpy as np
import pytest

from lcglm_core.core.messages import InputError
from lcglm_core.io import limits
from lcglm_core.io.formats.detect import parse, recognise

NAN = np.nan
LISTED = (
    "$OMR;D2\n* Mode\n3\n* From To\n7.00 8.00\n* Factor\n0.50\n"
    + '* Zürich\n 10 2 8\n 2 10 3.5\n 2 2 -\n$NAMES\n30 "Süd"\n'
)
FULL = (
    "$V;D3\n* Von Bis\n- -\n* Faktor\n1.00\n3\n* Nummern\n 7 3\n 5\n* Obj 7\n1 2\n3\n* Obj 3\n4 - 6 7\n8 9\n"
)
EMME = "c Emme module 3.14\nt matrices\nd mf1\na matrix=mf1 am 0 'Peak'\n 1 1:.5 2: 4\n 2 1 : 3e1\n"
TRIPS = (
    "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 9.5\n<END OF METADATA>\n~ hello\n"
    + "Origin 1\n 2 : 4.5; 3:1\nOrigin 2\n\nOrigin\t3\n1 :4;\n"
)
NET = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>
~ init term capacity length time b power speed toll type ;
1 3 100 5 0 0.15 4 0 0 1 ;
3 4 100 5 2.5 0.15 4 0 0 1;
3 4 100 5 inf 0.15 4 0 0 1
4 2 100 5 1 0.15 4 0 0 1 ;
"""


def read(text, name="f.txt", **options):
    return parse(name, text.encode(), options)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("latin-1"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode() + b"\x1a",
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
    ],
)
@pytest.mark.parametrize(
    ("text", "zones", "values"),
    [
        (LISTED, ("2", "10", "30"), [[NAN, 1.75, NAN], [4, NAN, NAN], [NAN, NAN, NAN]]),
        (FULL, ("7", "3", "5"), [[1, 2, 3], [4, NAN, 6], [7, 8, 9]]),
        ("$ON\n001 NA 2\n", ("001", "NA"), [[NAN, 2], [NAN, NAN]]),
        (EMME, ("1", "2"), [[0.5, 4], [30, NAN]]),
        (TRIPS, ("1", "2", "3"), [[NAN, 4.5, 1], [NAN, NAN, NAN], [4, NAN, NAN]]),
    ],
)
def test_matrices_read_the_same_however_they_are_saved(text, zones, values, save):
    matrix = parse("matrix.txt", save(text)).matrix
    assert matrix.origins == matrix.destinations == zones
    np.testing.assert_array_equal(matrix.values, values)


def test_a_visum_factor_is_stated():
    assert "factor of 0.5" in read(LISTED).findings[0].message
    assert not read(FULL).findings


def test_emme_adds_repeats_only_under_incr_and_fills_in_a_default():
    text = "t matrices\nm matrix=mf2 name=x default={}\n1 2:3\n"
    assert read(text.format("incr") + "1 2:4\n").matrix.values[0, 1] == 7
    assert read(text.format("99")).matrix.values.tolist() == [[99, 3], [99, 99]]
    with pytest.raises(InputError, match="line 4: the cell from 1 to 2 was already given on line 3"):
        read(text.format("0") + "1 2:4\n")


def test_emme_asks_which_of_several_full_matrices():
    text = EMME + "a matrix=mo1 totals 0\n1 all:4\na matrix=mf2 pm 0\n1 2 9\n"
    (choice,) = read(text).choices
    assert (choice.options, choice.settled) == (("mf1", "mf2"), False)
    assert read(text, matrix="MF2").matrix.values[0, 1] == 9
    with pytest.raises(InputError, match=r'no matrix "mf3".*"mf1" and "mf2"'):
        read(text, matrix="mf3")


def test_a_tntp_network_keeps_parallel_links_and_closes_its_centroids():
    tables = read(NET).tables
    assert tables["links"]["link"].tolist() == ["1-3", "3-4", "3-4#2", "4-2"]
    assert tables["links"]["cost"].tolist() == [0, 2.5, np.inf, 1]
    assert tables["nodes"].to_dict("list") == {
        "node": ["1", "2", "3", "4"],
        "zone": ["1", "2", "", ""],
        "through": [False, False, True, True],
    }


@pytest.mark.parametrize(
    "text",
    [
        "From \tTo \tVolume \tCost \n3 4 7.5 1\n3 4 2 1\n",
        "<NUMBER OF LINKS> -1\n<END OF METADATA>\n~ Tail Head : Volume Cost ;\n3 4 : 7.5 1 ;\n3 4 : 2 1 ;\n",
    ],
)
def test_tntp_flows_have_the_ids_of_their_links(text):
    counts = read(text).tables["counts"]
    assert dict(zip(counts["link"], counts["count"], strict=True)) == {"3-4": 7.5, "3-4#2": 2}


def test_a_tntp_file_that_was_cut_short_is_warned_of():
    assert not read(TRIPS).findings and not read(NET).findings
    assert (
        "states 10 trips at its top, but holds 6" in read(TRIPS.rpartition("Origin")[0]).findings[0].message
    )
    assert "states 4 links at its top, but holds 3" in read(NET.rpartition("4 2")[0]).findings[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISTED.replace("3.5", "3,5"), 'line 10: "3,5" is not a number'),
        (LISTED.replace(" 10 2 8", "10 2"), "line 9: expected an origin, a destination and a value"),
        (LISTED.replace("0.50", "0"), "line 7: expected a factor above zero"),
        ("$O\n1 2 3\n2 1 4\n1 1 5\n", "line 2: expected a line with the from and to times"),
        ("$O;D3\n", "ends before its first cell"),
        (FULL.replace("8 9", "8"), "states 3 zones, so 3 ids and 9 cells should follow, but 11"),
        (FULL.replace(" 5\n", " 7\n"), "line 9: expected each zone's id once"),
        ("$VN\n99999\n1\n", f"99,999 zones, and the limit is {limits.MOST_ZONES:,}"),
        ("$E;D2\n0 1\n1\n1 2 3\n", r"save the matrix in the \$O or \$V format"),
        ("\x03\x00$BI\x00\x01", r"save the matrix in the \$O or \$V format"),
        (EMME + "1 all: 3\n", "line 7: expected an origin's number"),
        (EMME + "1 3:4 5\n", "line 7: expected an origin's number"),
        ("t matrices\na matrix=ms1 x 0\nall all:4\n", "no full matrix"),
        (TRIPS.replace("3:1", "3:"), "line 6: expected"),
        (TRIPS + "1 : 2;\n", "from 3 to 1 was already given"),
        (TRIPS.replace("ZONES> 3", "ZONES> 3000000000"), "the limit is"),
        (NET.replace("3 4 100 5 2.5", "3 4 100 2.5"), "line 7: expected 10 values"),
        ("<NUMBER OF ZONES> 3\n<END OF METADATA>\n", "has no rows"),
    ],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(InputError, match=rf"^f\.txt.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    ["", "zone,origins\n1,2", "from\tto\tvolume\n1\t2\t3", "c,d\n1,2", "node\tx\ty\n1\t2\t3",
     "$ per trip\n1", "<5,5-10\n1,2", "<html><table><tr><td>1</td></tr></table></html>",
     "origin 1,origin 2\n1,2"],
)  # fmt: skip
def test_plain_tables_are_left_to_the_table_reader(text):
    assert recognise(text.encode(), "table.csv") is None


def test_a_packed_file_that_expands_without_bound_is_refused():
    bomb = gzip.compress(b"$O\n") + gzip.compress(b" " * 10_000_000) * 500
    with pytest.raises(InputError, match="unpacks to more than"):
        parse("m.gz", bomb[: len(bomb) // 10])


@pytest.mark.parametrize("text", [LISTED, FULL, EMME, TRIPS, NET])
def test_a_file_cut_off_anywhere_is_read_or_refused_plainly(text):
    refused = 0
    for end in range(len(text)):
        try:
            read(text[:end])
        except InputError as error:
            refused += str(error).startswith("f.txt")
    assert refused > 10
