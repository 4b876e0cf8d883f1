import dataclasses
import json
import shutil
import subprocess
from xml.etree import ElementTree

import click
import pytest

from fragtree_cli.output.tree_dot import tree_dot
from fragtree_cli.output.tree_labels import is_radical
from fragtree_cli.output.tree_svg import tree_svg
from fragtree_cli.output.tree_terminal import encodable, tree_text
from fragtree_cli.output.trees import tree_json, write_trees
from fragtree_cli.ranking.results import Fragment, Ranking
from tests.output.made_up import MARKUP, PICTURE_FAULTS, SHAPES, candidate, chromium, ranking

CAFFEINE = (
    Fragment(0, None, "C8H10N4O2", "C8H11N4O2", "", 195.08765, 0.6, -0.01, {"mass error": -0.1}, {}),
    Fragment(1, 0, "C6H7N3O", "C6H8N3O", "C2H3NO", 138.06619, 1.0, 1.2, {"a": 11.5}, {"b": -1.75}),
    Fragment(2, 1, "C5H4N3O", "C5H5N3O", "CH3", 123.04271, 0.06, -2.0, {"a": 1.75}, {"b": 1.0}),
    Fragment(3, 2, "C4H4N3", "C4H5N3", "CO", 95.0478, 0.004, 0.0, {"a": 1.0}, {"b": 0.5}),
    Fragment(4, 1, "C5H7N3", "C5H8N3", "CO", 110.07127, 0.28, 0.3, {"a": 3.0}, {"b": 1.25}),
)


def drawn(draw, name="compound", *shape, **more):
    result = ranking(name, *shape)
    return draw(result, result.candidates[0], **more)


def texts(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_the_terminal_tree():
    assert click.unstyle(tree_text(ranking("caffeine"), candidate(CAFFEINE))).splitlines() == [
        "C8H10N4O2 [M+H]+  caffeine",
        "rank 1 of 12 · probability 0.900 · tree score 5.00 (optimal)",
        "80% of the intensity explained",
        "",
        "ion                loss         m/z   ppm  intensity  score",
        "C8H11N4O2+                 195.0876  +0.0        60%",
        "└─ C6H8N3O+        C2H3NO  138.0662  +1.2       100%   9.75  ████████",
        "   ├─ C5H5N3O•+    CH3     123.0427  -2.0       6.0%   2.75  ▌",
        "   │  └─ C4H5N3•+  CO       95.0478  +0.0       0.4%   1.50  ▏",
        "   └─ C5H8N3+      CO      110.0713  +0.3        28%   4.25  ██▎",
    ]


JUDGED = (
    dataclasses.replace(CAFFEINE[0], relative_intensity=9.09),
    *(
        dataclasses.replace(fragment, fragment_probability=probability)
        for fragment, probability in zip(CAFFEINE[1:], (1.0, 0.95, 0.42, 0.99), strict=True)
    ),
)


def test_every_picture_marks_the_doubtful_fragment_and_gives_a_tall_precursor_as_a_multiple():
    pictures = [draw(ranking(), candidate(JUDGED)) for draw in (tree_text, tree_dot, tree_svg)]
    assert all("9.1×" in picture and "909" not in picture for picture in pictures)
    text, dot, svg = pictures
    assert [line for line in text.splitlines() if "\x1b[2m0." in line] == [text.splitlines()[-2]]
    assert [line.split()[0] for line in dot.splitlines() if "dashed" in line] == ["f3", "f2"]
    (faint,) = ElementTree.fromstring(svg).findall(".//{*}g[@opacity]")
    assert "95.0478 · p 0.42" in faint.itertext()


def test_json_gives_each_fragments_probability_and_never_1():
    fragments = json.loads(tree_json(ranking(), candidate(JUDGED)))["fragments"]
    assert [fragment["fragmentProbability"] for fragment in fragments] == [None, 0.999999, 0.95, 0.42, 0.99]


def test_a_narrow_terminal_gets_a_tighter_tree_with_every_fragment():
    lines = click.unstyle(drawn(tree_text, "x" * 200, "bushy", 60, width=80)).splitlines()
    assert len(lines[lines.index("") + 2 :]) == 60
    assert max(map(len, lines)) <= 80


def test_a_terminal_without_unicode_gets_ascii():
    text = encodable(click.unstyle(tree_text(ranking("é"), candidate(CAFFEINE))), "ascii")
    assert text.isascii()
    assert "   |  `- C4H5N3.+" in text


@pytest.mark.parametrize(
    ("ion", "radical"), [("C7H7", False), ("C6H6", True), ("NO2", False), ("C6H12NaO6", False), ("Cl2", True)]
)
def test_radicals(ion, radical):
    assert is_radical(ion) == radical


def test_json_has_the_tree_and_the_terms_of_its_scores():
    tree = json.loads(tree_json(ranking(), candidate(CAFFEINE)))
    assert (tree["formatVersion"], tree["molecularFormula"], tree["root"]) == (1, "C8H10N4O2", "C8H10N4O2")
    assert tree["fragments"][2] == {
        **{"id": 2, "molecularFormula": "C5H4N3O", "ionFormula": "C5H5N3O", "mz": 123.04271},
        **{"relativeIntensity": 0.06, "errorPpm": -2.0, "score": 1.75, "scores": {"a": 1.75}, "charge": 1},
        "fragmentProbability": None,
    }
    assert [(loss["source"], loss["target"]) for loss in tree["losses"]] == [(0, 1), (1, 2), (2, 3), (1, 4)]


@pytest.mark.parametrize("draw", [tree_text, tree_svg, tree_dot])
def test_a_given_formula_claims_no_rank_or_probability(draw):
    assert "rank 1 of 12 · probability 0.900" in drawn(draw)
    assert "given formula · tree score 8.75 (optimal)" in drawn(draw, given=True)


@pytest.mark.parametrize("draw", [tree_text, tree_svg, tree_dot, tree_json])
def test_a_lone_root_is_drawn_and_an_unproven_tree_is_not_called_optimal(draw):
    text = draw(ranking(), dataclasses.replace(candidate(CAFFEINE[:1]), exact=False))
    assert "195.087" in text
    assert "optimal" not in text


def test_the_heading_sets_counts_low_and_the_charge_high():
    dimer = dataclasses.replace(candidate(CAFFEINE), formula="CO2", adduct="[2M-H2O]-")
    heading = ElementTree.fromstring(tree_svg(ranking("x"), dimer)).find("{*}text")
    assert [(run.text, float(run.get("dy"))) for run in heading] == [
        *[("2", 3), (" [2M−H", -3), ("2", 3), ("O]", -3), ("−", -5.4), ("\u2003", 5.4)]
    ]


def test_titles_stay_text():
    assert "\x1b[31m" not in drawn(tree_text, MARKUP)
    assert json.loads(drawn(tree_json, MARKUP))["id"].startswith(MARKUP[:60])
    assert MARKUP[:60] in texts(drawn(tree_svg, MARKUP).encode())[0]


@pytest.mark.skipif(not shutil.which("dot"), reason="no Graphviz")
def test_graphviz_draws_the_dot_and_keeps_the_title():
    done = subprocess.run(["dot", "-Tsvg"], input=drawn(tree_dot, MARKUP).encode(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert MARKUP[:60] in texts(done.stdout)[0]
    assert done.stdout.count(b'class="edge"') == 7


def test_files_have_safe_and_unique_names(tmp_path):
    names = [MARKUP, "a/b", "a\\b", "A/B", "..", "", "CON", "é" * 300, "x" * 300]
    for number, name in enumerate(names, 1):
        write_trees(ranking(name), tmp_path / "trees", number)
    write_trees(Ranking.skipped(ranking().spectrum, "no peaks"), tmp_path / "trees", 99)
    written = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert len({path.name.lower() for path in written}) == 2 * len(names)
    assert all(
        path.parent.name == "trees" and path.name.isascii() and len(path.name) < 120 for path in written
    )
    assert written[2].name == "000002_a-b_01_C130H251ClN11O30PS2.json"
    assert json.loads(written[3].read_text())["rank"] == 2


def test_labels_of_sixty_nodes_fit_their_boxes_and_do_not_overlap():
    with chromium() as browser:
        page = browser.new_page()
        for shape in SHAPES:
            page.set_content(drawn(tree_svg, "W" * 200, shape, 60))
            assert page.locator(".node").count() == 60
            assert page.locator("svg").evaluate(PICTURE_FAULTS) == []
