import itertools

import pytest

from ddgpu.cli import main
from ddgpu.model import InputError

from .samples import edges

FRIENDS = [("Ida", "Jo"), ("Jo", "Kim"), ("Ida", "Kim"), ("Kim", "Lu"), ("Mo", "Lu")]
NUMBERED = [("7", "3"), ("3", "4"), ("7", "4"), ("4", "2"), ("9", "2")]
BESIDE = {
    "": "0 1 2 3 4",
    "id": "1 2 3 4 5",
    "Unnamed: 0": "0 1 2 3 4",
    "weight": "3 4 2 7 3",
    "share": "0.5 1.5 2 1 1",
    "since": "2020-01-02 2021-03-04 2020-01-02 2019-12-31 2022-05-06",
    "kind": "work work home club home",
}
TWO_READINGS = "buyer,seller,agent\nIda,Jo,Kim\nJo,Kim,Ida\nLu,Jo,Ida\n"


def graph(pairs):
    return set(map(frozenset, pairs))


@pytest.mark.parametrize(
    ("labels", "pairs"),
    [
        (("source", "target"), NUMBERED),
        (("Station A", "Station B"), NUMBERED),
        (("fromCity", "toCity"), FRIENDS),
        (("person1", "person2"), FRIENDS),
        (("who", "whom"), FRIENDS),
    ],
)
def test_the_ends_are_found_whatever_stands_beside_them(load, labels, pairs):
    ends = [
        [label, *column] for label, column in zip(labels, zip(*pairs, strict=True), strict=True)
    ]
    for one, other in itertools.combinations(BESIDE, 2):
        a, b = ([label, *BESIDE[label].split()] for label in (one, other))
        if labels[0] == "who" and (one, other) == ("since", "kind"):
            continue  # nothing shows that the first line is a header
        for columns in ([a, *ends, b], [a, b, *ends], [*ends, a, b], [a, ends[0], b, ends[1]]):
            text = "\n".join(map(",".join, zip(*columns, strict=True)))
            assert edges(load("a.csv", text, problem="clique")) == graph(pairs), text


@pytest.mark.parametrize(
    "text",
    [
        "1,Ida,Jo\n2,Jo,Kim\n",
        "1 Ida Jo 0.5\n2 Jo Kim 2\n",
        "Ida,Jo,work\nJo,Kim,work\n",
        ",0,1\n0,Ida,Jo\n1,Jo,Kim\n",
        "from,to,\nIda,Jo,0\nJo,Kim,1\n",
        "id,from,to\n#N/A,Ida,Jo\n2,Jo,Kim\n",
        "#,who,whom\n1,Ida,Jo\n2,Jo,Kim\n",
        '"","from","to"\n"1","Ida","Jo"\n"2","Jo","Kim"\n',
        "person1,person2\nIda,Jo\nJo,Kim\n",
        "start,end,from,to\n1,2,Ida,Jo\n2,3,Jo,Kim\n",
        "source,from,to\nweb,Ida,Jo\nweb,Jo,Kim\n",
        "source_name,source_id,target_name,target_id\nIda,1,Jo,2\nJo,2,Kim,3\n",
        "id,worker,boss,hours\n1,Ida,Jo,3\n2,Kim,Jo,4\n",
    ],
)
def test_tables_as_other_tools_write_them(load, text):
    assert edges(load("a.csv", text, problem="clique")) == graph(FRIENDS[:2])


def test_vertices_may_be_numbered_in_order_or_named_like_a_header(load):
    assert len(load("a.csv", "room1,room2\nroom3,room2\n", problem="clique").names) == 3
    assert edges(load("a.txt", "1 2 8\n2 3 9\n", problem="clique")) == graph(["12", "23"])
    tree = load("a.csv", "id,boss,weight\n1,3,2\n2,3,1\n3,4,3\n", problem="clique")
    assert edges(tree) == graph(["13", "23", "34"])


@pytest.mark.parametrize(
    "text",
    [
        TWO_READINGS,
        "id,name\n1,Ida\n2,Jo\n",
        "1,5,6\n2,6,7\n3,7,5\n",
        "id,boss,level\n1,3,2\n2,3,2\n3,4,1\n",
        "host,guest,goals1,goals2\nIda,Jo,1,2\nJo,Kim,1,0\n",
        "host,guest,start,end\nIda,Jo,1,2\nJo,Kim,1,3\n",
        "id,name,weight\n1,Ida,3\n2,Jo,3\n",
    ],
)
def test_two_readings_are_refused_with_the_flag_that_decides(load, text):
    with pytest.raises(InputError, match=r"a\.csv:1: .*--ends"):
        load("a.csv", text, problem="clique")


def test_what_belongs_to_the_header_is_no_edge(load):
    with pytest.raises(InputError, match=r"a\.csv:2: '-' stands above numbers"):
        load("a.csv", "from,to,length\n-,-,km\n1,2,3\n2,3,4\n", problem="clique")
    with pytest.raises(InputError, match="a header and no edges"):
        load("a.csv", ",person1,person2\n", problem="clique")


def test_the_ends_can_be_given(load, tmp_path, capsys):
    expected = graph([("Ida", "Kim"), ("Ida", "Jo"), ("Ida", "Lu")])
    for ends in (("buyer", "AGENT"), ["agent", 1], ("buyer", "3")):
        assert edges(load("a.csv", TWO_READINGS, problem="clique", ends=ends)) == expected
    assert main(["solve", str(tmp_path / "a.csv"), "--problem", "clique", "--ends", "buyer,3"]) == 0
    assert "optimal" in capsys.readouterr().out
    assert len(load("a.csv", "1,5,6\n2,6,7\n3,7,5\n", problem="clique", ends=(2, 3)).names) == 3
    for ends, cause in {
        ("buyer", "payer"): "'payer' is not one column",
        (1, 4): "'4' is not one column",
        ("buyer", 1): "two different columns",
        "ab": "ends must be two columns",
    }.items():
        with pytest.raises(InputError, match=cause):
            load("a.csv", TWO_READINGS, problem="clique", ends=ends)
    with pytest.raises(InputError, match="only with an edge list"):
        load("a.clq", "p edge 1 0\n", problem="clique", ends=(1, 2))
