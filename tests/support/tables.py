"""One small table in every form that the estimators, `covlab fit` and experiments all take."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

TRANSFORMATIONS = {
    "plain": {},
    "log": {"transformation": "log", "top_variance": 6},
    "diff": {"transformation": "diff"},
}


@dataclass(frozen=True)
class Form:
    missing: str | None
    adjusts: bool
    has_classes: bool
    transformation: str
    correlation: str | None

    def __str__(self):
        return "_".join(map(str, vars(self).values()))

    @property
    def is_valid(self):
        """Kendall's correlation has no covariates, and an experiment's classes have no gaps."""
        has_gaps = self.missing == "pairwise" and self.correlation != "polychoric"
        return not (
            (self.adjusts and self.correlation == "kendall") or (self.has_classes and has_gaps)
        )

    @property
    def table(self):
        """The values are rounded, so that the text of a file holds them exactly."""
        rng, n = np.random.default_rng(0), 160
        Z = rng.standard_normal((n, 8))
        for j in range(1, 8):
            Z[:, j] += 0.6 * Z[:, j - 1]
        age, arm = rng.uniform(20, 70, n).round(2), np.tile(["a", "b"], n // 2)
        Z += age[:, None] / 40
        Z[arm == "b", 7] += Z[arm == "b", 0]
        X = np.exp(Z / 2).round(4)
        X[:, 2] = np.digitize(Z[:, 2], [0, 1, 2]) + 1
        if self.missing:
            X[2:][rng.random((n - 2, 8)) < 0.02] = np.nan
        table = pd.DataFrame(X).add_prefix("x")
        table = table.assign(age=age) if self.adjusts else table
        return table.assign(arm=arm) if self.has_classes else table

    @property
    def parameters(self):
        given = {"missing": self.missing, "correlation": self.correlation}
        given["adjust"] = ["age"] if self.adjusts else None
        return TRANSFORMATIONS[self.transformation] | {k: v for k, v in given.items() if v}

    @property
    def flags(self):
        words = ["--group-by", "arm"] if self.has_classes else []
        for name, value in self.parameters.items():
            flag = name.replace("transformation", "transform").replace("_", "-")
            words += [f"--{flag}", "age" if name == "adjust" else value]
        return words

    def case(self, folder):
        """Write the table, and return the case of an experiment that reads it."""
        self.table.to_csv(file := folder / f"{self}.csv", index=False)
        keys = {k.replace("transformation", "transform"): v for k, v in self.parameters.items()}
        params = {"path": str(file), "missing": keys.pop("missing", None)}
        params["group_by"] = "arm" if self.has_classes else None
        target = "covlab.pipelines.data.user_file.load"
        return {"_target_": target, "params": params, "standardize": True, **keys}


CHOICES = (
    (None, "drop", "pairwise"),
    (False, True),
    (False, True),
    TRANSFORMATIONS,
    (None, "pearson", "nonparanormal", "kendall", "polychoric"),
)
FORMS = [form for each in product(*CHOICES) if (form := Form(*each)).is_valid]
