import html
import json
import re

import pytest

from asktell.adapters.report import report_html
from tests.adapters.report.browser import chromium
from tests.adapters.report.cases import ODD_NAMES, case
from tests.strategies.explanation.searches import ODD, searched

# The report has no script, so a page around it takes the measurements.
MEASURE = """<pre id="found"></pre><script>
onload = () => found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({contentDocument: page, contentWindow: view}) => ({
    title: page.title,
    text: page.body.innerText,
    scripts: page.querySelectorAll("script, [onerror]").length,
    pictures: [...page.images].map(image => image.naturalWidth),
    requests: view.performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - view.innerWidth,
    verdictEnds: page.querySelector(".sure").getBoundingClientRect().bottom,
  })));
</script>"""


def views_of(page, tmp_path):
    """What the browser finds at a desk and on a phone. Nothing may run, load or overflow."""
    # Escaping must be enough without the content policy, which would hide a lapse.
    unguarded, removed = re.subn(r'<meta http-equiv="Content-Security-Policy".*>', "", page)
    assert removed == 1
    frames = "".join(
        f'<iframe width="{width}" height="640" srcdoc="{html.escape(source)}"></iframe>'
        for width, source in [(1200, page), (360, page), (1200, unguarded)]
    )
    harness = tmp_path / "harness.html"
    harness.write_text(f'<!doctype html><meta charset="utf-8">{frames}{MEASURE}', encoding="utf-8")

    dom = chromium(harness, tmp_path, "--dump-dom")

    views = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.S)[1]))
    assert len(views) == 3
    for view in views:
        assert (view["title"], view["scripts"], view["requests"]) == ("tills", 0, 0)
        assert all(view["pictures"]) and view["overflow"] <= 0 and view["verdictEnds"] < 640
    return views


def test_the_page_renders_with_the_recommendation_first_and_names_run_nothing(tmp_path):
    result, strategy = case("odd")
    page = report_html(result, strategy=strategy, outputs=[ODD_NAMES[1]], title="tills")
    for view in views_of(page, tmp_path):
        assert view["text"].startswith(f"Recommended design\n{ODD_NAMES[0]}")
        assert all(name in view["text"] for name in ODD_NAMES[:5])
        assert len(view["pictures"]) == 3


@pytest.mark.long
def test_so_does_the_page_of_a_search(tmp_path):
    page = report_html(searched("mixed"), outputs=[ODD_NAMES[1]], title="tills")
    for view in views_of(page, tmp_path):
        assert view["text"].startswith("Recommended design")
        assert all(name in view["text"] for name in ODD)
        assert len(view["pictures"]) == 6
