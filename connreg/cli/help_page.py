"""The layout of --help: options in groups, with the required ones marked, and then examples."""

import click

_GROUPS = {
    "Reading the files": "atlas nodes input-type variable time-axis triangle id-pattern t-r",
    "Choosing among the files": "task space session participant match",
    "Making the connectomes": "kind transform denoise fd-threshold min-seconds",
    "The tables": "participants id-column session-column na-values",
    "The question": "outcome labels positive family where networks change within by",
    "What is adjusted for": "covariates smooth categorical site groups",
    "Preparing the edges": "embedding harmonize standardize",
    "The model": "model param tol weights borrow sources orientations no-rescale",
    "Resampling": "folds repeats folds-from grid-size nested replicates permutations threshold "
    "threshold-free alpha curve",
    "Running": "output seed jobs shard dask slurm dry-run quiet verbose help",
}
# The steps check these themselves, since `fit cv.h5` needs neither.
_REQUIRED = {"cv": ("participants", "outcome"), "associate": ("participants", "outcome")}
_FEW = 10  # options, which need no groups


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        group_of = {
            f"--{name}": title for title, names in _GROUPS.items() for name in names.split()
        }
        if self.name in ("build-connectomes", "init"):
            group_of["--id-column"] = "Reading the files"
        given = (p for p in self.get_params(ctx) if isinstance(p, click.Option))
        records = [(option, record) for option in given if (record := option.get_help_record(ctx))]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *_GROUPS)}
        for option, (names, text) in records:
            if option.name in _REQUIRED.get(self.name or "", ()):
                text += "  [required]"
            title = group_of.get(max(option.opts, key=len), "Options")
            sections[title if len(records) > _FEW else "Options"].append((names, text))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The examples are not rewrapped, so that they can be copied into a shell."""
        with formatter.section("Examples"):
            for line in (self.epilog or "").strip().splitlines():
                formatter.write(f"  {line}\n")
