"""The examples that end each command's --help."""

EXAMPLES = {
    "init": r"""
connreg init derivatives/fmriprep --participants participants.tsv
connreg init matrices/ --participants phenotypes.csv -o autism.toml
""",
    "run": r"""
connreg run study.toml
connreg run study.toml --slurm
""",
    "build-connectomes": r"""
connreg build-connectomes derivatives/fmriprep --atlas schaefer200
connreg build-connectomes streamlines/ --nodes nodes.tsv --transform log1p
""",
    "cv": r"""
connreg cv connectomes.h5 --participants participants.tsv --outcome group
connreg cv connectomes.h5 --participants participants.tsv --outcome iq \
    --covariates age,sex --site site --model ridge --embedding log
""",
    "fit": r"""
connreg fit cv.h5
connreg fit connectomes.h5 --participants participants.tsv --outcome iq \
    --model ridge --param lambda=10
""",
    "bootstrap": r"""
connreg bootstrap fit.h5
connreg bootstrap fit.h5 --shard 1/8 -o shards/bootstrap-1.h5
""",
    "associate": r"""
connreg associate connectomes.h5 --participants participants.tsv \
    --outcome group --covariates age,sex --site site
""",
    "report": r"""
connreg report cv.h5 fit.h5 bootstrap.h5
connreg report cv.h5 cv-ridge.h5 associations.h5 -o comparison
""",
    "predict": r"""
connreg predict fit.h5 new-connectomes.h5 --participants new.tsv
connreg predict fit.h5 connectomes.h5 --participants participants.tsv \
    --where 'site = A'
""",
    "localize": r"""
connreg localize --gain sub-01-fwd.fif --epochs sub-01-epo.fif
connreg localize --gain gain.npy --epochs epochs.npy --sources 2
""",
    "merge": r"""
connreg merge shards/bootstrap-*.h5 -o bootstrap.h5
""",
    "show": r"""
connreg show cv.h5
connreg show bootstrap.h5 --json
""",
    "models": r"""
connreg models
""",
    "simulate": r"""
connreg simulate
connreg simulate --param n=200 --param signal=0 -o no-effect
""",
    "fetch-atlas": r"""
connreg fetch-atlas schaefer200 schaefer400-17
""",
}
