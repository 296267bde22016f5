import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, TINY_STUDY, wait_until

PROGRAM = Path(sys.executable).with_name("connreg")
# A column's name that a careless job script would run.
OUTCOME = "it's $(touch ran) `touch ran`; a group"
CV = ["--model=lasso", "--grid-size=4"]
BOOTSTRAP = ["--replicates=10", "--permutations=20"]
# Never on a cluster that merely happens to be within reach.
needs_slurm = pytest.mark.skipif(
    not os.environ.get("CONNREG_TEST_SLURM") or not shutil.which("sbatch"),
    reason="set CONNREG_TEST_SLURM=1 to submit to the Slurm that sbatch finds",
)


@pytest.fixture
def expected(cli, folder):
    """edges.tsv from plain local commands."""
    table = (folder / "participants.tsv").read_text().replace("group", OUTCOME)
    (folder / "my table.tsv").write_text(table)
    cli("cv", "connectomes.h5", "--participants=my table.tsv", "--outcome", OUTCOME, *CV)
    cli("fit", "cv.h5")
    cli("bootstrap", "fit.h5", *BOOTSTRAP)
    cli("report", "cv.h5", "fit.h5", "bootstrap.h5")
    return (folder / "report/edges.tsv").read_text()


def test_makefile_runs_a_study_and_only_what_changed(folder, expected):
    def make(*changes):
        variables = [
            "INPUT=timeseries",
            "NODES=nodes.tsv",
            "PARTICIPANTS=my table.tsv",
            f"OUTCOME={OUTCOME}",
        ]
        variables += [
            f"CV_OPTIONS={' '.join(CV)}",
            f"BOOTSTRAP_OPTIONS={' '.join(BOOTSTRAP)}",
            *changes,
        ]
        command = ["make", "-f", ROOT / "pipelines/Makefile", f"CONNREG={PROGRAM}", *variables]
        lines = subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout.splitlines()
        return [line.split()[1] for line in lines if line.startswith(str(PROGRAM))]

    assert make() == ["build-connectomes", "cv", "fit", "bootstrap", "report"]
    assert (folder / "results/report/edges.tsv").read_text() == expected
    assert make() == []
    assert make("BOOTSTRAP_OPTIONS=--replicates=2 --permutations=0") == ["bootstrap", "report"]
    assert not (folder / "ran").exists()


@needs_slurm
def test_slurm_resubmits_only_a_cancelled_task(folder, expected):
    def submit():
        command = [
            ROOT / "pipelines/slurm.sh",
            "-o",
            "my results",
            "-n",
            "2",
            "-s",
            "--mem=2G",
            "--",
        ]
        command += ["timeseries", "--nodes", "nodes.tsv", "--", "--participants", "my table.tsv"]
        command += ["--outcome", OUTCOME, *CV, "--", *BOOTSTRAP]
        printed = subprocess.check_output(
            command, env=os.environ | {"CONNREG": str(PROGRAM)}, text=True
        )
        return {line.split(":")[0]: line.split()[2:] for line in printed.splitlines()}

    def settle(jobs, awaited):
        ids = ",".join(words[0] for words in jobs.values())
        queue = ["squeue", "--noheader", "--format=%T %r", "--jobs", ids]
        wait_until((folder / "my results" / awaited).exists, 300)
        wait_until(
            lambda: not re.search("RUNNING|COMPLETING", subprocess.getoutput(shlex.join(queue)))
        )

    first = submit()
    subprocess.run(["scancel", f"{first['cv'][0]}_2"], check=True)
    settle(first, "shards/cv-1.h5")
    assert not (folder / "my results/cv.h5").exists()

    second = submit()
    assert "connectomes" not in second and second["cv"][1:] == ["--array", "2"]
    settle(second, "jobs/report.done")
    assert (folder / "my results/report/edges.tsv").read_text() == expected
    assert list(submit()) == ["Nothing is missing"]
    assert not (folder / "ran").exists()


@needs_slurm
def test_run_on_slurm_gives_the_local_results_though_an_outcome_fails(cli, folder):
    text = TINY_STUDY.replace('["group"]', '["participant_id", "group"]')
    text += '[slurm]\nshards = 2\nsbatch = ["--mem=2G"]\n'
    for name in ("here", "there"):
        (folder / f"{name}.toml").write_text(f'output = "{name}"\n{text}')
    cli("run", "there.toml", "--slurm")
    cli("run", "here.toml", status=1)
    wait_until((folder / "there/index.html").exists, 300)
    for name in ("group/bootstrap.h5", "group/report/edges.tsv", "summary.tsv"):
        assert (folder / "there" / name).read_bytes() == (folder / "here" / name).read_bytes()
