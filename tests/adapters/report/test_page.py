import html
import os
import re
import sys

import attrs
import pytest

from asktell import Estimate, Study
from asktell.adapters.cli import demo, main
from asktell.adapters.report import report_html, write_report
from tests.adapters.report.cases import KINDS, case


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "pictures", "phrase"),
    [
        ("subset", 3, "higher is better"),
        ("infeasible", 3, "output 1 (at most 0)"),
        ("pareto", 2, "The Pareto front"),
        ("constant", 3, "no noise"),
        ("failed", 1, "<h2>Failures</h2>"),
        ("empty", 0, "no results yet"),
    ],
)
def test_a_page_holds_all_that_it_shows(kind, pictures, phrase):
    result, strategy = case(kind)
    page = report_html(result, strategy=strategy)
    assert phrase in page
    assert re.findall(r'(?:src|href)="([^#].{9})', page) == ["data:image"] * pictures
    assert not re.search(r"<script|url\(|\bnan\b|\binf\b", re.sub(r'src=".*?"', "", page))


def test_a_hundred_thousand_designs_make_a_small_page():
    count = 100_000
    result = attrs.evolve(
        case("sure")[0],
        designs=list(range(count)),
        estimates=[Estimate(2, float(design), 1.0) for design in range(count)],
        columns={"failures": [0] * count},
    )
    page = report_html(result)
    assert len(page) < 300_000
    assert "99,988 more designs" in page


def test_a_report_replaces_a_report_and_nothing_else(tmp_path):
    result, _ = case("empty")
    write_report(result, "page.html", title="first")
    write_report(result, "page.html", title="second")
    assert "second" in (tmp_path / "page.html").read_text(encoding="utf-8")
    (tmp_path / "mine.html").write_text("mine")
    for path in ("mine.html", ".", "", "missing/page.html"):
        with pytest.raises(ValueError, match=r"left alone|must name a file|does not exist"):
            write_report(result, path)
    assert (tmp_path / "mine.html").read_text() == "mine"
    assert sorted(os.listdir()) == ["mine.html", "page.html"]


def test_the_command_reports_a_study_under_its_output_names(tmp_path):
    Study.create("s.db", case("pareto")[1], {"outputs": ["cost", "delay"]}).close()
    assert main(["report", "s.db", "-o", "page.html"]) == 0
    assert "<th>cost</th><th>delay</th>" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("target", ["s.db", "./s.db", "soft.html", "hard.html", "other.db"])
def test_the_command_never_overwrites_a_study(target, tmp_path, capsys):
    for name in ("s.db", "other.db"):
        Study.create(name, case("sure")[1]).close()
    os.symlink("s.db", "soft.html")
    os.link("s.db", "hard.html")
    before = (tmp_path / target).read_bytes()
    assert main(["report", "s.db", "-o", target]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "choose another name" in line
    assert (tmp_path / target).read_bytes() == before


@pytest.fixture
def short_demo(monkeypatch):
    result, strategy = case("sure")
    monkeypatch.setitem(demo.DEMOS, "inventory", lambda *_: demo.DemoRun(strategy, result, "cost"))


def test_the_demo_leaves_an_unrelated_file_alone(short_demo, tmp_path, capsys):
    (tmp_path / "asktell-demo.html").write_text("mine")
    assert main(["demo"]) == 0
    assert "-o FILE.html" in capsys.readouterr().out
    assert main(["demo", "-o", "asktell-demo.html"]) == 1
    assert (tmp_path / "asktell-demo.html").read_text() == "mine"


def test_without_matplotlib_the_demo_says_how_to_get_the_page(short_demo, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["demo"]) == 0
    assert "asktell[plot]" in capsys.readouterr().out
    assert main(["demo", "-o", "page.html"]) == 1
    assert os.listdir() == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_notebook_shows_the_printed_table_and_names_stay_text(kind):
    result, _ = case(kind)
    shown = result._repr_html_()
    assert set(re.findall(r"</?(\w+)", shown)) <= {"div", "p", "table", "tr", "th", "td"}
    cells = re.findall(r"<t[hd]>(.*?)</t[hd]>", shown)
    assert bool(cells) == bool(result.estimate or result.alternatives)
    assert all(html.unescape(cell)[:20] in str(result) for cell in cells)
