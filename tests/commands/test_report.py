import html
import os
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from connreg import load
from connreg.legacy.results import upgrade
from connreg.prose.citations import REFERENCES
from connreg.store.files import save
from tests.helpers import ROOT, draw, symmetric, write_study, write_table

CHAIN = ("cv.h5", "fit.h5", "bootstrap.h5")
AWKWARD = [
    "<script>document.title='ran'</script>",
    "=1+1",
    r"$\frac$ & _b_",
    "@x",
    "<img src=x onerror=alert(1)>",
    "海馬",
    "-a|b",
]


def text_of(folder):
    return html.unescape(re.sub(r"<[^>]+>", " ", (folder / "report.html").read_text()))


def figures(folder):
    return {path.stem for path in folder.glob("figures/*.svg")}


def marked(folder, words="NOT A FINDING"):
    return {path.stem for path in folder.glob("figures/*.svg") if words in path.read_text()}


@pytest.fixture(scope="module")
def report(cli, study, built_once):
    files = [study / name for name in CHAIN]
    return built_once("sample-report", lambda folder: cli("report", *files, "-o", folder))


def test_the_folder_holds_the_contract(report, study):
    result, edges = load(study / "bootstrap.h5"), pd.read_csv(report / "edges.tsv", sep="\t")
    assert (
        " ".join(edges) == "node_a node_b network_a network_b coefficient frequency stable kept "
        "pattern z p_fwer q_fdr"
    )
    assert (edges.kept.sum(), edges.stable.sum()) == (result.n_kept, result.n_stable)
    assert edges.kept[: result.n_kept].all()
    a, b = (
        [result.study.recipe.nodes.names.index(n) for n in edges[end]]
        for end in ("node_a", "node_b")
    )
    assert list(edges.coefficient) == pytest.approx(result.median[a, b])
    assert np.loadtxt(report / "network.edge") == pytest.approx(
        result.median * result.kept, abs=1e-5
    )
    assert np.loadtxt(report / "network.node", usecols=range(3)) == pytest.approx(
        result.study.recipe.nodes.coordinates
    )
    assert figures(report) == {
        "predictions",
        "tuning",
        "brain",
        "circle",
        "networks",
        "hubs",
        "matrix",
        "pattern",
        "quality_by_outcome",
    }
    assert not re.search(
        r"""(src|href)=["'](?!data:|#|figures/)""", (report / "report.html").read_text()
    )


def test_findings_are_drawn_as_findings(report):
    edges = pd.read_csv(report / "edges.tsv", sep="\t").query("kept")
    degrees = pd.concat([edges.node_a, edges.node_b]).value_counts()
    hubs = "".join(ElementTree.parse(report / "figures/hubs.svg").getroot().itertext())
    busiest = degrees.index[degrees == degrees.max()]
    assert all(name.replace("_", " ", 1) in hubs for name in busiest)  # as in "L Default_1"
    matrix = ElementTree.parse(report / "figures/matrix.svg")
    assert len(matrix.findall(".//*[@id='PathCollection_1']//{*}use")) == len(edges)
    assert not marked(report) and "edge_p_value" in text_of(report)


def test_the_answer_and_the_methods_come_from_the_run(report, study):
    cv, page = load(study / "cv.h5"), text_of(report)
    assert (
        f"AUC {cv.score:.2f}" in page
        and f"{cv.covariates_score:.2f} from age and sex alone" in page
    )
    assert " within Default" in page
    methods = (report / "methods.md").read_text()
    assert all(
        fact in methods for fact in ("30 bootstrap", "40 shuffled", "16 settings", "Tsamardinos I")
    )


@pytest.mark.parametrize(
    ("name", "drawn"),
    [
        ("connectomes", {"connectome"}),
        ("cv", {"predictions", "tuning"}),
        ("fit", {"brain", "circle", "networks", "matrix", "pattern"}),
    ],
)
def test_any_subset_replaces_only_what_a_report_wrote(cli, study, report, tmp_path, name, drawn):
    folder = shutil.copytree(report, tmp_path / "report")
    (folder / "figures" / "mine.svg").write_text("mine")
    cli("report", study / f"{name}.h5", "-o", folder)
    quality = "quality_by_connectome" if name == "connectomes" else "quality_by_outcome"
    assert figures(folder) == drawn | {"mine", quality}
    assert (folder / "edges.tsv").exists() == (name == "fit")
    assert marked(folder, "these edges are untested") == (drawn if name == "fit" else set())


@pytest.mark.parametrize("penalty", [3, 1e6])
def test_no_association_is_said_plainly_without_nodes(cli, tmp_path, monkeypatch, penalty):
    monkeypatch.chdir(tmp_path)
    A, y, _ = draw("gaussian")
    cli(
        "cv",
        *write_study(cli, tmp_path, A, y=y[::-1]),
        "--model=lasso",
        f"--param=lambda_l1={penalty}",
    )
    cli("fit", "cv.h5")
    cli("bootstrap", "fit.h5", "--replicates=10", "--permutations=30")
    answer = cli("report", *CHAIN).stdout
    assert "No clear sign was found" in answer and "No edge stands out" in answer
    of_edges = {"circle", "matrix", "pattern"} if penalty == 3 else set()
    assert figures(tmp_path / "report") == {"predictions", "quality_by_outcome"} | of_edges
    assert marked(tmp_path / "report", "no edge stands out from chance") == of_edges
    if of_edges:
        assert "lack names, networks and coordinates" in text_of(tmp_path / "report")


@pytest.mark.usefixtures("text_reports")
def test_models_are_compared_only_on_the_same_folds(cli, study, tmp_path):
    options = [
        study / "connectomes.h5",
        "--participants",
        study / "participants.tsv",
        "--outcome=group",
        "--model=ridge",
    ]
    other, folder = tmp_path / "ridge.h5", tmp_path / "report"
    cli("cv", *options, "--covariates=age,sex", "-o", other)
    printed = cli("report", other, study / "cv.h5", study / "bootstrap.h5", "-o", folder)
    assert f"AUC {load(study / 'cv.h5').score:.2f}" in printed.stdout
    assert "comparison" in figures(folder) and f"{load(other).score:.3g}" in text_of(folder)
    assert (
        "was not made from" in cli("report", other, study / "fit.h5", "-o", folder, status=1).stderr
    )
    for extra, message in (
        (["--covariates=age,sex", "--seed=1"], "folds differ"),
        ([], "covariates or groups differ"),
    ):
        cli("cv", *options, *extra, "-o", other)
        assert message in cli("report", study / "cv.h5", other, "-o", folder, status=1).stderr


@pytest.mark.usefixtures("text_reports")
@pytest.mark.parametrize("made_by", ["now", "format-1", "format-2"])
def test_the_references_are_the_works_that_the_text_names(cli, study, tmp_path, made_by):
    folder = study if made_by == "now" else ROOT / "tests" / "stored" / made_by
    cli("report", *(p for p in folder.glob("*.h5") if "shard" not in p.name), "-o", tmp_path)
    text, listed = (tmp_path / "methods.md").read_text().split("## References")
    text = text.replace("Brzyski et al., 2024, 2026", "Brzyski et al., 2026")
    named = {key for key in REFERENCES if key in text}
    assert {key for key, work in REFERENCES.items() if work[:40] in listed} == named != set()


@pytest.mark.usefixtures("text_reports")
@pytest.mark.parametrize(
    "recorded",
    [
        {"networks_from": "schaefer100"},
        {"method": "By overlap with the atlas schaefer100 (Schaefer et al., 2018)."},
    ],
)
def test_networks_by_overlap_bring_their_references(cli, study, report, tmp_path, recorded):
    built = load(study / "connectomes.h5")
    save(replace(built, recipe=replace(built.recipe, **recorded)), tmp_path / "c.h5")
    cli("report", tmp_path / "c.h5", "-o", tmp_path)
    for author in ("Schaefer A", "Yeo BT"):
        assert author in (tmp_path / "methods.md").read_text()
        assert author not in (report / "methods.md").read_text()


@pytest.mark.usefixtures("text_reports")
def test_users_words_are_not_taken_for_citations_or_reasons(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, y, _ = draw("gaussian")
    options = write_study(cli, tmp_path, A, **{"Zalesky et al., 2010": y})
    table = pd.read_csv("participants.tsv", sep="\t").assign(
        age=np.arange(len(y)), iq=y[::-1] + 100
    )
    table.loc[5, "age"] = table.loc[6, "iq"] = np.nan
    table[:-1].to_csv("participants.tsv", sep="\t", index=False)
    cli("cv", *options, "--model=ridge", "--grid-size=2", "--where=age>1", "--covariates=iq")
    cli("report", "cv.h5")
    methods, cv = (tmp_path / "report/methods.md").read_text(), load("cv.h5")
    assert "Zalesky et al., 2010" in methods and "Zalesky A" not in methods
    assert (
        "For being not in participants.tsv, 1 was left out. The rule age \\> 1 removed 3. "
        "For having no value of iq, 1 was left out." in methods
    )
    codes = ["rule", "rule", "rule", "no-value", "unlisted"]
    stored = dict(cv.study.exclusions)
    assert stored.pop("code").tolist() == codes
    earlier = replace(cv, study=replace(cv.study, exclusions=stored))
    assert upgrade(earlier).study.exclusions["code"].tolist() == codes


@pytest.mark.usefixtures("text_reports")
def test_the_methods_name_the_code_that_made_each_result(
    cli, study, report, tmp_path, text_reports
):
    made = load(study / "connectomes.h5").provenance.versions
    release = f"connreg {made['connreg']} (source {made['source']})"
    assert f"The analysis used {release}, numpy" in (report / "methods.md").read_text()
    cv = load(study / "cv.h5")
    other = replace(cv.provenance, versions=made | {"source": "00000000"})
    save(replace(cv, provenance=other), tmp_path / "cv.h5")
    cli("report", study / "connectomes.h5", tmp_path / "cv.h5", "-o", tmp_path)
    methods = (tmp_path / "methods.md").read_text()
    assert f"For connectomes.h5, it was {release}," in methods
    assert f"For cv.h5, it was connreg {made['connreg']} (source 00000000)," in methods


@pytest.fixture(scope="module")
def crowded(cli, built_once):
    return built_once("crowded-study", partial(write_crowded_study, cli)) / "report"


def write_crowded_study(cli, folder):
    """400 nodes, 17 networks, thousands of edges, and names that could be mistaken for code."""
    rng = np.random.default_rng(0)
    A, y = symmetric(rng, 40, 400), np.arange(40) % 2
    A[:, :90, :90] += 2 * y[:, None, None]
    A[:, :7, :7] += 2 * y[:, None, None]
    nodes = write_table(
        folder / "nodes.tsv",
        name=AWKWARD + [f"region {i}" for i in range(393)],
        network=[[*AWKWARD, *"ABCDEFGHIJ"][i % 17] for i in range(400)],
        **dict(zip("xyz", rng.uniform(-45, 45, (3, 400)), strict=True)),
    )
    study = write_study(cli, folder, A, "--nodes", nodes, **{AWKWARD[0]: np.array(AWKWARD)[y + 1]})
    cli("cv", *study, "--model=ridge", "--grid-size=4", "-o", folder / "cv.h5")
    cli("fit", folder / "cv.h5", "-o", folder / "fit.h5")
    cli(
        "bootstrap",
        folder / "fit.h5",
        "--replicates=3",
        "--permutations=20",
        "-o",
        folder / "bootstrap.h5",
    )
    cli("report", *(folder / name for name in CHAIN), "-o", folder / "report")


def test_a_large_report_is_small_and_names_stay_text(crowded):
    edges = pd.read_csv(crowded / "edges.tsv", sep="\t")
    assert edges.kept.sum() > 2000 and (crowded / "report.html").stat().st_size < 10e6
    assert {"'=1+1", "'@x", "'-a|b", AWKWARD[0], "海馬"} <= set(edges.node_a)
    assert r"\<script\>" in (crowded / "methods.md").read_text()
    assert f"The strongest 60 of the {edges.kept.sum():,} kept" in text_of(crowded)
    labels = set(ElementTree.parse(crowded / "figures" / "circle.svg").getroot().itertext())
    assert AWKWARD[2] in labels
    assert {len(line.split()) for line in (crowded / "network.node").read_text().splitlines()} == {
        6
    }


PROBE = """<script>addEventListener("load", () => {
  const closed = () => document.querySelectorAll("details:not([open])").length;
  const collapsed = closed();
  dispatchEvent(new Event("beforeprint"));
  const opensForPrint = collapsed > 0 && closed() === 0;
  const heading = [...document.querySelectorAll("th")].find(th => th.textContent === "Coefficient");
  const rows = heading.closest("table").tBodies[0].rows;
  const column = () => [...rows].map(row => +row.cells[4].dataset.value);
  const sorted = sign => column().every((v, i, all) => !i || sign * (v - all[i - 1]) >= 0);
  const checks = [[...document.images].every(image => image.naturalWidth > 300)];
  heading.click(); checks.push(sorted(1), !sorted(-1));
  heading.click(); checks.push(sorted(-1));
  checks.push(document.scripts.length === 3, document.documentElement.scrollWidth <= innerWidth);
  dispatchEvent(new Event("afterprint"));
  checks.push(opensForPrint, closed() === collapsed);
  document.body.dataset.checks = checks.join();
});</script></body>"""


def test_the_page_works_offline_in_chromium(crowded, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    page = tmp_path / "alone.html"
    page.write_text((crowded / "report.html").read_text().replace("</body>", PROBE))
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    flags += [f"--disable-{name}" for name in quiet] + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert re.search(r'data-checks="(.*?)"', dom)[1] == ",".join(["true"] * 8)
    assert "<title>Connectivity and &lt;script&gt;" in dom
