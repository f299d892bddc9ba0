"""The manual's site shows its formulas with no network."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parent.parent / "docs"
# Only the pages that hold TeX are built, which is quicker. `make docs` builds them all.
WITH_FORMULAS = [
    page for page in sorted(DOCS.glob("*.md")) if re.search(r"\$[^$\n]*[\\_^][^$\n]*\$", page.read_text("utf-8"))
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    only = "include_patterns=" + ",".join(page.name for page in WITH_FORMULAS)
    build = [sys.executable, "-m", "sphinx", "--quiet", "-D", only, "-D", "root_doc=problem", DOCS, folder]
    done = subprocess.run(build, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_every_formula_is_rendered_with_outside_requests_blocked(site, browser):
    tab, blocked, failed = browser.new_page(), [], []
    tab.set_default_timeout(300_000)  # the machine may be busy
    tab.route(re.compile("^https?:"), lambda route: (blocked.append(route.request.url), route.abort()))
    tab.on("requestfailed", lambda request: failed.append(request.url))
    for page in WITH_FORMULAS:
        tab.goto((site / f"{page.stem}.html").as_uri())
        assert blocked == [], page.name
        tab.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => null)")
        assert tab.locator(".math mjx-container").count() == tab.locator(".math").count(), page.name
        # TeX that does not parse is an mjx-merror, and a command that MathJax does not know is shown in red.
        assert tab.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents() == [], page.name
        # A backslash in the prose is TeX that was never taken for a formula.
        assert re.findall(r"\$\S*\\[a-z]+", tab.locator("article").inner_text()) == [], page.name
        if page.stem == "problem":
            assert tab.locator(".math").count() > 20
            assert tab.evaluate("[...document.fonts].some(font => font.status == 'loaded')")
    assert (blocked, failed) == ([], [])
