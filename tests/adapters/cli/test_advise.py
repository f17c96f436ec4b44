import json
import re
from pathlib import Path

import pytest

from asktell.adapters.cli import advise

WIDE = "{},north,south\n1,21.5,19.2\n2,23.1,18.7\n3,22.4,19.9\n"
SUMMED = "Scenario\tReplication\tQueue\t\n" + "".join(
    f"{s}\t1\t{s}.2\t\n{s}\t2\t{s}.6\t\n{s}\t\t{s}.4\t0.3\n" for s in (4, 7)
)
STEPS = '"Results"\n"a.nlogo"\n"[run number]","wolves","[step]","sheep"\n' + "".join(
    f'"{run}","{10 + run // 3}","{step}","{step * 1.5}"\n'
    for run in range(1, 5)
    for step in range(run + 1)
)
MEASURES = "Scenario,Replication,Object,Data Item,Value\n" + "".join(
    f"{s},{r},Part,Flow,{k}.{r}\n{s},{r},Exit,Made,{900 // k + r}\n"
    for s, k in ("P2", "Q3")
    for k in [int(k)]
    for r in (1, 2)
)


def advice(cli, text, *options, code=0):
    Path("r").write_text(text, encoding="utf-8")
    printed = cli("advise", "r", "--format", "json", *options, code=code)
    return printed if code else {x["design"]: x["n"] for x in json.loads(printed)["designs"]}


@pytest.mark.parametrize("name", ["Run #", "Trial", "Rep. no", "Lauf", "iteration"])
def test_a_counter_is_no_design(cli, name):
    assert advice(cli, WIDE.format(name)) == {"north": 3, "south": 3}


@pytest.mark.parametrize(
    ("text", "designs"),
    [
        ("north,south,Remarks\n2.5,1.5,ok\n2.1,1.9,\n", ["north", "south"]),
        ("north,Wer,south\n2.5,,1.5\n2.1,Kim,1.9\n", ["north", "south"]),
        ("Trial,Live\n12.5,9.5\n13.5,8.25\n", ["Trial", "Live"]),
        ("a,b\n0,1\n0,0\n1,1\n1,0\n0,0\n", ["a", "b"]),
        ("steady,risky\n5,7.1\n5,8.2\n5,7.7\n5,9.1\n", ["steady", "risky"]),
        ("Trial,plan,value\n1,a,1\n2,a,2\n1,b,3\n2,b,5\n", ["plan=a", "plan=b"]),
        (
            "k,plan,value\n" + "".join(f"{i},{'ab'[i % 2]},{i}\n" for i in range(6)),
            ["plan=a", "plan=b"],
        ),
    ],
)
def test_ordinary_tables_are_read(cli, text, designs):
    assert sorted(advice(cli, text)) == sorted(designs)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("k,a\n1,5.5\n2,6.5\n3,4.5\n", [], "counts up by one"),
        ("tills,queue\n2,8.1\n2,8.9\n5,6.0\n5,6.2\n", [], "variable beside an output"),
        ("x,y,cost\n0.3,0.7,8.1\n0.9,0.2,8.9\n", [], "named like an output"),
        ("id,seed,x,queue\n1,5,0.3,8.1\n2,9,0.7,8.9\n", [], "--design and --value"),
        ("a,b,plan\n1.5,2.5,x\n1.7,2.1,x\n1.1,2.2,y\n", [], "holds text"),
        ("plan,k,value\na,1,1\na,2,2\nb,1,3\nb,2,5\n", [], "could be a variable"),
        (WIDE.format("run") + ",22.3,19.3\n", [], "line 5.*blank"),
        (WIDE.format("run") + "95% CI,2.3,1.3\n", [], "line 5.*summary"),
        (SUMMED, [], "variable beside|counts up"),
        (SUMMED, ["--value", "Queue"], "line 4.*--where 'Replication!='"),
        (STEPS, ["--value", "sheep"], r"--where '\[step\]=max'"),
        (MEASURES, [], "--where 'Data Item=Flow'"),
        (MEASURES, ["--design", "Scenario"], "--where 'Data Item=Flow'"),
        (MEASURES, ["--where", "Data Item=flow"], "no row.*'Flow', 'Made'"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_way_to_settle_it(cli, text, options, cause):
    assert re.search(cause, advice(cli, text, *options, code=1))


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (
            SUMMED,
            ["--value", "Queue", "--where", "Replication!="],
            {"Scenario=4": 2, "Scenario=7": 2},
        ),
        (STEPS, ["--value", "sheep", "--where", "[step]=max"], {"wolves=10": 2, "wolves=11": 2}),
        (STEPS, ["--value", "sheep", "--where", "[step]=2"], {"wolves=10": 1, "wolves=11": 2}),
        (MEASURES, ["--where", "Data Item=Flow"], {"Scenario=P": 2, "Scenario=Q": 2}),
        ("k,a\n1,5.5\n2,6.5\n3,4.5\n", ["--column", "k", "--column", "a"], {"k": 3, "a": 3}),
        ("run,a,b\n1,5.5,1\n1,6.5,2.5\n", ["--replication", "none"], {"a": 2, "b": 2}),
    ],
)
def test_the_options_settle_it(cli, text, options, counts):
    assert advice(cli, text, *options) == counts


def test_a_seed_column_pairs_the_designs(cli):
    rows = [
        (name, s, 10 * (s * 7 % 5) + gap + s % 3 / 10)
        for name, gap in ("a0", "b1")
        for gap in [int(gap)]
        for s in range(12)
    ]
    chances = []
    for header in "design,seed,value", "design,note,value":
        Path("r").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        chances.append(json.loads(cli("advise", "r", "--format", "json"))["pcs"])
    assert chances[0] > 0.85 and chances[1] < 0.7


def test_very_many_values_are_pooled_to_the_same_means(cli, monkeypatch):
    Path("r").write_text(
        "a,b\n" + "".join(f"{i * 7 % 31}.5,{i * 5 % 37 or 'NA'}\n" for i in range(30))
    )
    singly = json.loads(cli("advise", "r", "--format", "json"))["designs"]
    monkeypatch.setattr(advise, "MOST_SINGLY", 8)
    for pooled, single in zip(
        json.loads(cli("advise", "r", "--format", "json"))["designs"], singly, strict=True
    ):
        for key in "n", "mean", "stderr", "failures":
            assert pooled[key] == pytest.approx(single[key])


SEVERAL = "plan,run,cost,served\n" + "".join(
    f"{plan},{run},{cost + run / 10},{served + run % 2}\n"
    for plan, cost, served in (("A", 10, 50), ("B", 20, 90), ("C", 30, 70))
    for run in range(1, 9)
)


@pytest.mark.parametrize(
    ("words", "selected"),
    [
        (["--value", "cost", "--limit", "served>=60"], ["B"]),
        (["--value", "cost", "--value", "Served", "--limit", "served >= 60"], ["B"]),
        (["--value", "cost", "--limit", "served>=60", "--limit", "served<80"], ["C"]),
        (["--value", "served", "--maximize", "--limit", "cost<=15"], ["A"]),
        (["--value", "cost", "--value", "served:max"], ["A", "B"]),
        (["--value", "cost", "--limit", "served>=100"], []),
    ],
)
def test_advice_on_several_outputs_and_limits(cli, tmp_path, words, selected):
    (tmp_path / "r.csv").write_text(SEVERAL + "D,1,failed,\n")
    advice = json.loads(cli("advise", "r.csv", *words, "--more", 6, "--format", "json"))
    assert sorted(advice["selected"]) == [f"plan={each}" for each in selected]
    assert sum(advice["next"].values()) == 6
    assert all(name in cli("advise", "r.csv", *words).lower() for name in ("cost", "served"))


def test_a_bad_limit_a_gap_and_a_repeated_option_are_named(cli, tmp_path, capsys):
    (tmp_path / "r.csv").write_text(SEVERAL + "C,9,31,\n")
    assert "COLUMN<=NUMBER" in cli("advise", "r.csv", "--limit", "cost=5", code=1)
    assert "line 26" in cli("advise", "r.csv", "--value", "cost", "--value", "served", code=1)
    for words in ["advise", "r.csv", "--m", 1, "-m", 2], ["tell", "s", "--id", 1, "--id", 2]:
        with pytest.raises(SystemExit):
            cli(*words)
        assert "twice" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        cli("run", "--workers", 1, "s", "--workers", 2, "--", "echo")
