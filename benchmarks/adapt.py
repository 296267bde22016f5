"""When does `predict --adapt` help? Each of ABIDE's sites is predicted from all the others.

Ridge on the log embedding is trained without the site. Random subsets of the site are then
predicted, each adapted by itself alone.
"""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import mean_and_error, print_table, real_data
from connreg.layout import Layout
from connreg.preparation.combat import adapt_to_training
from connreg.preparation.embedding import detect_source, embed

SIZES, DRAWS, SMALLEST_SITE = (5, 10, 20, 40), 8, 40


def read_abide():
    folder = real_data() / "abide"
    stack = np.load(folder / "multisite.npz")
    people = pd.read_csv(folder / "Phenotypic_V1_0b_preprocessed1.csv").set_index("FILE_ID")
    ids, matrices = stack["participant_id"], stack["correlation"]
    layout = Layout(*matrices.shape[1:], True)
    edges = layout.pack(matrices).astype(np.float32)
    embed(layout, edges, None, detect_source(layout, edges, None), ids)
    return edges, people.loc[ids]


def main():
    edges, people = read_abide()
    outcomes = np.column_stack([people.DX_GROUP == 1, people.AGE_AT_SCAN]).astype(float)
    rng, sites, found = np.random.default_rng(0), people.SITE_ID.to_numpy(), []
    for site, n in people.SITE_ID.value_counts().items():
        if n < SMALLEST_SITE:
            continue
        own = sites == site
        deviations = edges - np.nanmean(edges[~own], axis=0)
        spreads, X = np.nanstd(deviations[~own], axis=0), np.nan_to_num(deviations[~own])
        gram, mean = (X @ X.T).astype(float), outcomes[~own].mean(axis=0)
        penalty = 0.3 * gram.diagonal().mean()
        coef = X.T @ np.linalg.solve(gram + penalty * np.eye(len(X)), outcomes[~own] - mean)
        for size in SIZES:
            rows = [
                rng.choice(np.flatnonzero(own), size, replace=False)
                for _ in range(DRAWS * 40 // size)
            ]
            y, scores = outcomes[np.concatenate(rows)], []
            plain = [deviations[each] for each in rows]
            for version in (plain, [adapt_to_training(each, spreads) for each in plain]):
                predicted = mean + np.nan_to_num(np.vstack(version)) @ coef
                errors = predicted - y
                auc = roc_auc_score(y[:, 0], predicted[:, 0])
                scores.append([auc, np.mean(errors[:, 0] ** 2), np.abs(errors[:, 1]).mean()])
            found.append((size, *scores))
    table = []
    for size in SIZES:
        plain, adapted = np.array([each[1:] for each in found if each[0] == size]).swapaxes(0, 1)
        cells = [
            f"{a.mean():.3f}; {mean_and_error(b - a)}"
            for a, b in zip(plain.T, adapted.T, strict=True)
        ]
        table.append([size, len(plain), *cells])
    print("Each cell is the mean without --adapt; and the change with it.")
    print_table(
        ["Participants", "Sites", "Autism, AUC", "Autism, Brier score", "Age, error"], table
    )


if __name__ == "__main__":
    main()
