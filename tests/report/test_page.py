import re
from importlib.metadata import version
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import labsgrid
from labsgrid.common.errors import InputError, LabsgridWarning
from labsgrid.report.contents import Contents
from labsgrid.report.figures.plot import plot
from labsgrid.report.page import write_report
from labsgrid.report.tables import tables
from tests.analysis.simulated import LENGTHS, SPEED, A, B, simulate, with_improvements
from tests.report.programs import program

NAME = "<script>document.title='run'</script>"
ODD_SOLVER = r"=a$\frac$<b>&_"


@pytest.fixture(scope="module")
def runs():
    first = simulate((*LENGTHS, 241), 30, t_lmt=60, cpuModel="old", host="<img src=x>")
    second = simulate(LENGTHS[:1], 30, t_lmt=60, a=3 * A, rng=1, solver=ODD_SOLVER)
    both = with_improvements(pd.concat([first, second])).assign(campaign=NAME)
    return both.assign(cpuModel=both["cpuModel"].where(both["seed"] > 1, "new"))


@pytest.fixture(scope="module")
def page(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with pytest.warns(LabsgridWarning):
        return write_report(runs, folder / "report.html", files=folder / "files", lengths=[71, 241])


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def tab(browser, page):
    """Whatever a test does, the page asks for nothing and complains of nothing."""
    requests, messages = [], []
    tab = browser.new_page(viewport={"width": 1366, "height": 700})
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: messages.append(message.text))
    tab.on("pageerror", messages.append)
    tab.goto(page.as_uri())
    yield tab
    assert {url.partition("#")[0] for url in requests if not url.startswith(("data:", "blob:"))} == {
        page.as_uri()
    }
    assert messages == []


def open_all(tab):
    tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")


def shown(tab, selector):
    return [one.get_attribute("id") for one in tab.locator(f"{selector}:visible").all()]


def test_every_figure_and_table_is_saved_in_both_forms(page):
    files = page.parent / "files"
    figures = (
        "best merit scaling-cntProbe scaling-walkLength scaling-runtime survival speed hits solvability "
        "limits ratio-cntProbe ratio-runtime quality-241 found-241 histogram-241 load ecdf-71 deviation "
        "inverse inverse-long asymptotes simulated"
    )
    for name in figures.split():
        assert ElementTree.parse(files / f"{name}.svg").getroot().tag.endswith("svg")
        assert (files / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    for name in (
        "best",
        "summary",
        "models",
        "costs",
        "hits",
        "ratios-1",
        "ranking-71",
        "provenance",
        "hosts",
    ):
        assert len(pd.read_csv(files / f"{name}.csv")) and "\\toprule" in (files / f"{name}.tex").read_text()


def test_csv_holds_numbers_with_all_their_digits(page, runs):
    saved = pd.read_csv(page.parent / "files" / "summary.csv").set_index(["solver", "L"])
    own = runs[(runs["solver"] == "lssOrel_8") & (runs["L"] == 71)]
    assert saved.loc[("lssOrel_8", 71), "meanRuntime"] == pytest.approx(own["runtime"].mean(), rel=1e-12)
    assert f"'{ODD_SOLVER}" in saved.index
    for path in (page.parent / "files").glob("*.csv"):
        text = pd.read_csv(path).select_dtypes(exclude="number").fillna("").astype(str).to_numpy().ravel()
        assert not [cell for cell in text if re.fullmatch(r"-|[<>] .*|[\d.e]+( to .*|/\d+| m?s|%)", cell)]


def test_users_text_stays_text_on_the_page(tab):
    open_all(tab)
    assert tab.inner_text("h1") == NAME
    assert tab.title().startswith(NAME)
    assert (tab.locator("b, img").count(), tab.locator("script").count()) == (0, 1)
    assert ODD_SOLVER in tab.inner_text("#findings") and ODD_SOLVER in tab.text_content("#figure-ecdf-71 svg")
    assert "2 CPU types" in tab.inner_text(".cautions")


def test_the_page_is_short_and_never_wider_than_the_window(tab):
    assert tab.evaluate("document.documentElement.scrollHeight") < 2500
    open_all(tab)
    for width in (1366, 360):
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_the_reader_chooses_a_length_and_the_address_keeps_it(tab):
    assert "figure-quality-241" in shown(tab, "#one-length figure")
    tab.get_by_label("L", exact=True).select_option("71")
    for _ in range(2):
        assert shown(tab, "#one-length figure") == ["figure-quality-71", "figure-ecdf-71"]
        assert shown(tab, "#one-length h3[id]") == ["table-ranking-71"]
        tab.reload()
    tab.get_by_label("L", exact=True).select_option("77")
    assert "labsgrid report DIR --L 77" in tab.inner_text("#one-length")


def test_the_reader_chooses_a_solver(tab):
    def dimmed():
        curves = "[...document.querySelectorAll('#figure-ecdf-71 [data-solver]')]"
        return set(
            tab.evaluate(f"{curves}.filter(g => getComputedStyle(g).opacity < 1).map(g => g.dataset.solver)")
        )

    open_all(tab)
    rows = tab.locator("[aria-labelledby=table-summary] tbody tr:visible")
    for number, solver, count in (("0", ODD_SOLVER, 1), ("1", "lssOrel_8", 11)):
        tab.select_option("[name=solver]", label=solver)
        assert (rows.count(), dimmed()) == (count, {"0", "1"} - {number})
        assert tab.locator("[id^=figure-survival]:visible h3").all_inner_texts() == [
            f"Survival of the runs of {solver}"
        ]
        assert tab.input_value("[name=L]") == "71"  # the only length of the first solver
    tab.select_option("[name=solver]", label="all")
    assert (rows.count(), dimmed()) == (12, set())
    assert tab.locator("[id^=figure-survival]:visible").count() == 2


@pytest.mark.parametrize("button", ["left", "middle"])
def test_figures_and_tables_download(tab, page, button):
    open_all(tab)
    with tab.expect_download() as figure:
        tab.click("#figure-scaling-cntProbe >> text=SVG", button=button)
    words = "".join(ElementTree.parse(figure.value.path()).getroot().itertext())
    assert re.search(r"lssOrel_8: b = 1\.1\d+ \(95%: 1\.1\d+ to 1\.1\d+\)", words)
    assert "in the 2017 paper: b = 1.1435" in words and "some runs censored" in words
    with tab.expect_download() as table:
        tab.click("[download='best.csv']")
    assert table.value.path().read_bytes() == (page.parent / "files" / "best.csv").read_bytes()


@pytest.fixture(scope="module")
def hunt(tmp_path_factory):
    """It equals the table at L=13, loses to the user's at L=649, and wins at L=900."""
    folder = tmp_path_factory.mktemp("hunt")
    (folder / "newer.csv").write_text("L,E,source\n649,30000,<b>A paper</b>\n")
    (folder / "s.yaml").write_text(
        "# <b>my hunt</b>\nsolvers: lConstructed\nL: [13, 649, 900]\nseeds: 1\nprobe_lmt: 1e6\ntarget: none\n"
    )
    labsgrid.run(folder / "s.yaml", out=folder / "r", workers=1)
    return write_report(folder / "r", known=folder / "newer.csv", lengths=[900]), labsgrid.best(folder / "r")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The runs are better")
def test_a_hunt_opens_with_its_wins_and_copies_them_by_keyboard_on_a_phone(browser, hunt):
    page, finds = hunt
    context = browser.new_context(
        viewport={"width": 390, "height": 700}, permissions=["clipboard-read", "clipboard-write"]
    )
    tab = context.new_page()
    tab.goto(page.as_uri())
    assert (
        tab.inner_text("#headline")
        == "Below the best known value at 1 of 3 lengths, equal to it at 1, above it at 1."
    )
    assert tab.locator("#results tbody th").all_inner_texts() == ["900", "13", "649"]
    assert "<b>A paper</b> (added)" in tab.inner_text("#results") and tab.locator("b").count() == 0
    copied = []
    tab.keyboard.press("Tab")
    for form in ("bits", "hex"):
        tab.keyboard.press("Tab")
        tab.keyboard.press("Enter")
        tab.wait_for_selector(f"#copied:has-text('L = 900 as {form}')")
        copied.append(tab.evaluate("navigator.clipboard.readText()"))
    assert copied[0] == finds[-1].coordBest == labsgrid.evaluate(copied[1], "hex_left", 900).sequence
    assert tab.evaluate("document.querySelector('#results .scroll').scrollLeft") > 100
    assert 0 <= tab.locator("#results tbody th").first.bounding_box()["x"] < 30
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    open_all(tab)
    assert tab.inner_text("pre").startswith("# <b>my hunt</b>\nsolvers: lConstructed")
    assert all(f"{name} {version(name)}" in tab.inner_text("main") for name in ("numba", "scipy"))


def test_without_scripts_every_length_shows(browser, page):
    tab = browser.new_context(java_script_enabled=False).new_page()
    tab.goto(page.as_uri())
    assert {"figure-quality-71", "figure-quality-241"} <= set(shown(tab, "figure"))
    assert not tab.is_visible("#choices")


def test_predicted_hits_stand_beside_the_observed():
    (hits,) = [table for table in tables(Contents(simulate(seeds=1000, t_lmt=60))) if table.name == "hits"]
    expected = 1000 * (1 - np.exp(-30 * SPEED / (A * B ** np.array(LENGTHS))))
    assert [float(row["predicted hits"]) for row in hits.rows] == pytest.approx(expected, rel=0.05)
    assert [int(row["observed hits"].split("/")[0]) for row in hits.rows] == pytest.approx(expected, rel=0.15)


def test_one_figure_for_a_script_marks_the_censored_lengths():
    runs = simulate((71, 77, 105, 221), t_lmt=100)
    whole, censored, bound, *_ = plot(runs).axes[0].lines
    assert list(whole.get_ydata()) == pytest.approx(runs.groupby("L")["cntProbe"].mean()[[71, 77]].tolist())
    assert (list(censored.get_xdata()), censored.get_markerfacecolor()) == ([105, 221], "white")
    assert (list(bound.get_xdata()), bound.get_marker()) == ([221], "^")
    with pytest.raises(InputError, match=r"Choose from: .*survival"):
        plot(runs, "ratio-runtime")
