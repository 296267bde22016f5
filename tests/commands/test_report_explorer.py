import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from connreg import load
from connreg.store.files import save
from tests.helpers import symmetric, write_study, write_table

NAMES = ["</script><b id=ran>x</b>", 'it\'s "so" & <!--', *(f"area {i}" for i in range(10))]

# Each step sets one explorer's controls or presses its buttons, and notes the rows of every page.
PROBE = """<script>addEventListener("load", () => {
  const seen = STEPS.map(({explorer = 0, press = [], ...values}) => {
    const root = document.querySelectorAll(".explorer")[explorer];
    const form = root.querySelector("form");
    const button = text => [...root.querySelectorAll("button")].find(b => b.textContent === text);
    button("Show all edges").click();
    for (const [name, text] of Object.entries(values)) {
      const control = form.elements[name];
      control.value = control.options
        ? [...control.options].find(option => option.text.startsWith(text)).value : text;
      control.dispatchEvent(new Event("input", {bubbles: true}));
    }
    press.forEach(text => button(text).click());
    const titles = [...root.querySelectorAll("thead td")].map(cell => cell.textContent), rows = [];
    const labels = [...root.querySelectorAll("svg text")].map(label => label.textContent);
    const left = [...root.querySelectorAll("svg [text-anchor=end]")].map(t => t.textContent);
    for (let more = true; more; button("Next").click()) {
      for (const {cells} of root.querySelectorAll("tbody tr"))
        rows.push(Object.fromEntries(titles.map((t, i) => [t, cells[i].firstChild.textContent])));
      more = button("Next").ariaDisabled === "false";
    }
    const labelled = [...form.querySelectorAll("input, select")].every(c => c.labels.length);
    const sound = labelled && !form.hidden && !document.getElementById("ran");
    return {rows, labels, left, sound};
  });
  document.body.dataset.seen = JSON.stringify(seen);
});</script></body>"""


def explore(page, *steps):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    probe = PROBE.replace("STEPS", json.dumps(steps).replace("<", r"\u003c"))
    probed = page.with_name("probed.html")
    probed.write_text(page.read_text().replace("</body>", probe))
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    flags += [f"--disable-{name}" for name in quiet] + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={page.parent / 'profile'}", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'data-seen="(.*?)"', dom)[1]))
    assert all(step["sound"] for step in seen)
    return seen


def fit_ridge(cli, study, path):
    cli("cv", *study, "--model=ridge", "--grid-size=2", "-o", path.with_suffix(".cv.h5"))
    cli("fit", path.with_suffix(".cv.h5"), "-o", path)


def pairs(step):
    return [tuple(row.values())[:2] for row in step["rows"]]


def where(mask):
    return {(NAMES[a], NAMES[b]) for a, b in np.argwhere(np.triu(mask, 1))}


def test_each_explorer_of_a_page_shows_the_edges_asked_for(cli, tmp_path, text_reports):
    rng, y = np.random.default_rng(0), np.arange(60) % 3
    A = symmetric(rng, 60, 12)
    A[:, :4, :4] += 2 * y[:, None, None]
    nodes = write_table(tmp_path / "nodes.tsv", name=NAMES, network=["<i>", "B", "C"] * 4)
    classes = write_study(cli, tmp_path / "a", A, "--nodes", nodes, y=np.array(list("uvw"))[y])
    cli("associate", *classes, "--threshold-free", "-o", tmp_path / "tests.h5")
    fit_ridge(cli, classes, tmp_path / "fit.h5")
    result, fit = load(tmp_path / "tests.h5"), load(tmp_path / "fit.h5")
    p = result.p_fwer.copy()
    p[8, 9], p[8, 10] = 0.05, 0.0500001  # alike in three digits
    save(replace(result, p_fwer=p), tmp_path / "near.h5")
    cli("report", tmp_path / "near.h5", tmp_path / "fit.h5", "-o", tmp_path / "classes")

    wide = rng.normal(size=(60, 3, 5))
    score = write_study(cli, tmp_path / "b", wide, y=wide[:, 1, 4] + rng.normal(size=60) / 4)
    fit_ridge(cli, score, tmp_path / "wide.h5")
    cli("report", tmp_path / "wide.h5", "-o", tmp_path / "wide")
    text = (tmp_path / "wide" / "report.html").read_text()
    second = re.search(r'<div class="explorer".*?</script>\s*</div>', text, re.S)[0]
    assert "<form hidden" in second and "none is a finding" in second
    assert second.count("<tr>") == 1 + 15 and "<tbody>\n<tr><td>2</td><td>5</td>" in second
    page = tmp_path / "classes" / "report.html"
    page.write_text(page.read_text().replace("</body>", f"{second}</body>"))

    every, familywise, fdr, free, search, region, networks, lower, model, by_z, other = explore(
        page,
        {},
        {"test": "familywise"},
        {"test": "FDR"},
        {"test": "threshold-free"},
        {"search": "</SCRIPT>"},
        {"press": [NAMES[1]]},
        {"network": "B", "other": "<i>"},
        {"sign": "lower"},
        {"measure": "Coefficient for w", "sign": "negative"},
        {"press": ["z", "z"]},
        {"explorer": 1},
    )
    a, b = np.indices(p.shape)
    assert pairs(every) == sorted(
        where(a < b), key=lambda pair: -abs(result.z[tuple(map(NAMES.index, pair))])
    )
    for step, mask in (
        (familywise, p <= 0.05),
        (fdr, result.q_fdr <= 0.05),
        (free, result.p_threshold_free <= 0.05),
        (search, a == 0),
        (region, (a == 1) | (b == 1)),
        (networks, a % 3 + b % 3 == 1),
        (lower, result.z < 0),
        (model, fit.coef[2] < 0),
    ):
        assert set(pairs(step)) == where(mask) != set()
    assert {"0.05", "0.0500001"} <= {row["Familywise p"] for row in every["rows"]}
    assert sorted(region["labels"]) == sorted(NAMES)
    z = np.sort(result.z[a < b])[::-1]
    assert [float(row["z"]) for row in by_z["rows"]] == pytest.approx(z, rel=5e-3)
    assert len(pairs(other)) == 15 and pairs(other)[0] == ("2", "5")


def test_the_kept_edges_are_those_of_the_bootstrap(cli, study, tmp_path, text_reports):
    cli("report", study / "bootstrap.h5", "-o", tmp_path / "report")
    result = load(study / "bootstrap.h5")
    names = result.study.recipe.nodes.names
    assert '"runs": [' in (tmp_path / "report" / "report.html").read_text()
    (kept,) = explore(tmp_path / "report" / "report.html", {"test": "kept"})
    expected = {(names[a], names[b]) for a, b in np.argwhere(np.triu(result.kept))}
    assert set(pairs(kept)) == expected != set()


def test_the_circle_of_associations_alone_has_each_hemisphere_on_its_side(
    cli, tmp_path, text_reports
):
    names = ["lh.a", "rh.a", "lh.b", "lh.c", "rh.c", "lh.d"]
    rng, nodes = np.random.default_rng(0), write_table(tmp_path / "nodes.tsv", name=names)
    study = write_study(cli, tmp_path, symmetric(rng, 20, 6), "--nodes", nodes, y=range(20))
    cli("associate", *study, "--permutations=99", "-o", tmp_path / "tests.h5")
    cli("report", tmp_path / "tests.h5", "-o", tmp_path / "report")
    (every,) = explore(tmp_path / "report" / "report.html", {})
    assert sorted(every["labels"]) == sorted(names)
    assert sorted(every["left"]) == ["lh.a", "lh.b", "lh.c", "lh.d"]
