"""The page by which a study's fits are checked."""

import dataclasses
from html.parser import HTMLParser

import pytest

import movingpandas_langevin as ml

ODD = '<img src=x onerror="alert(1)"> {title} $a$ 海豹'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append((self.tags[-1][0] if self.tags else "", text.strip()))

    def within(self, tag):
        return [text for own, text in self.texts if own == tag and text]


def with_notes(fit, kind, *notes):
    return ml.Fit(dataclasses.replace(fit.solution, notes=notes, worst_kind=kind))


@pytest.fixture(scope="module")
def page(colony, tmp_path_factory):
    one, other = colony[1].values()
    fits = {
        "sound": with_notes(one, ""),
        ODD: with_notes(other, "VAGUE", "<b>vague</b>", "some rows were not used"),
        "jumper": with_notes(one, "JUMP", "the track jumps"),
    }
    path = tmp_path_factory.mktemp("report") / "study.html"
    ml.Fits(fits, {"<lost>": ValueError("it has <2 fixes")}).report(path)
    return Page(path)


@pytest.mark.xdist_group("report")
def test_the_worst_come_first_and_text_stays_text(page):
    assert page.within("td")[:2] == ["<lost>", "Failed: it has <2 fixes"]
    assert page.within("h2") == ["All the tracks", "jumper", ODD, "sound"]
    assert "<b>vague</b>." in page.within("p")
    assert page.within("h1") == ["Tracks of 4 animals: 2 with warnings, 1 failed"]


@pytest.mark.xdist_group("report")
def test_the_page_holds_all_that_it_shows(page):
    sources = [own[name] for _, own in page.tags for name in ("src", "href") if name in own]
    anchors = {f"#{own['id']}" for _, own in page.tags if "id" in own}
    assert sum(source.startswith("data:image/png") for source in sources) == 7
    assert all(source.startswith("data:") or source in anchors for source in sources)
    assert "script" not in dict(page.tags)


def test_a_report_is_a_page(colony, tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.html"):
        colony[1].report(tmp_path / "study.pdf")
