"""The static site, read from its folder in a real browser."""

import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from helpers import ROOT, settle
from playwright.sync_api import expect

LINKS = "[...document.querySelectorAll('a[href], img, script[src], link[href]')].map(e => e.href || e.src)"


@pytest.mark.slow
def test_the_site(page, tmp_path):
    script = ROOT / "tools" / "build_site.py"
    subprocess.run([sys.executable, script, tmp_path, "0", "17"], check=True)
    page.set_viewport_size({"width": 360, "height": 800})  # a phone
    failed, links, anchors = [], set(), {}
    page.route(lambda url: not url.startswith("file:"), lambda route: route.abort())
    page.on("requestfailed", lambda request: failed.append(request.url))
    for file in sorted(tmp_path.rglob("*.html")):
        if "_static" not in file.parts:
            page.goto(file.as_uri())
            settle(page, "window.MathJax?.startup?.promise")
            links |= {link for link in page.evaluate(LINKS) if link.startswith("file:")}
            anchors[file] = page.evaluate("[...document.querySelectorAll('[id]')].map(e => e.id)")
            assert page.locator("mjx-merror").count() == 0, file
            assert page.locator(".math:not(:has(mjx-container))").count() == 0, file
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, file
            formulas = page.locator("div.math mjx-math").all()
            assert all(formula.bounding_box()["width"] < 335 for formula in formulas), file
            assert "\\_" not in page.inner_text("body") or "_modules" in file.parts, file
    assert failed == [] and len(anchors) > 25
    for link in map(urlsplit, links):
        target = Path(url2pathname(link.path))
        assert target.is_file() and (
            not link.fragment or unquote(link.fragment) in anchors[target]
        ), link

    page.goto((tmp_path / "notebooks" / "01_model.html").as_uri())
    expect(page.locator("mjx-container[display='true']").first).to_be_visible()
    assert page.locator(".sidebar-tree a", has_text="04 What does the risk level").count() == 1
    menu = page.locator(".sidebar-tree .caption-text").all_text_contents()
    assert menu == ["The paper", "Beyond the paper", "Your own fleet", "Manual"]
    for here, following in [("12_guarantee", "13_"), ("16_what_is_it_worth", "backtest")]:
        page.goto((tmp_path / "notebooks" / f"{here}.html").as_uri())
        assert following in page.locator("a.next-page").get_attribute("href")
    for notebook in ("00_start_here", "17_your_own_method"):
        page.goto((tmp_path / "notebooks" / f"{notebook}.html").as_uri())
        picture = page.locator(".frames img:visible")
        page.locator(".frames input").press("Home")  # it may start at either end
        label, before = picture.get_attribute("alt"), picture.get_attribute("src")
        page.locator(".frames input").press("ArrowRight")
        expect(picture).not_to_have_attribute("alt", label)
        assert picture.get_attribute("src") != before

    page.goto((tmp_path / "docs" / "reference.html").as_uri())
    text = page.inner_text("body")
    assert "beta: float" in text and "score_by_day" in text and text.count("[source]") > 50
    assert not any(garbled in text for garbled in ("with_traceback", "TYPE:\nK", "vcc (load"))
    page.goto((tmp_path / "search.html").as_uri() + "?q=plan_day")
    expect(page.locator("#search-results a", has_text="carbonlib.plan_day")).to_be_visible()
