"""Every config key, as Hydra's structured config. None means "not set here".

The manual's reference is generated from the docstrings.
"""

from dataclasses import dataclass, field
from typing import Any

from .cluster import ClusterConfig

RESULTS_DIR = "results/runs"


@dataclass
class GridConfig:
    """The values of lambda: either `values`, or `count` values from `start` to `stop`.

    With neither, each solver uses its own default grid.
    """

    # Typed as a list, it could not depend on the scale.
    values: Any = None
    """A list of the values themselves. It wins over a range."""
    start: float | None = None
    """The range's first value."""
    stop: float | None = None
    """The range's last value."""
    count: int | None = None
    """The number of values in the range."""
    spacing: str | None = None
    """`linear` (the default) or `log`."""
    unit: str | None = None
    """What the values are multiples of, for each replicate: `absolute` (the default); `lambda_max`,
    the least lambda that gives no edge; `max_covariance`, the largest covariance off the diagonal;
    `pairs`, a number of edges, for which lambda is searched; or `true_pairs`, the truth's number of
    edges."""
    rate: bool | None = None
    """`true` multiplies `stop` by sqrt(log p / n)."""
    pretest: float | None = None
    """Find `stop` by the MARS paper's pretest, in steps of this size. On the first replicate,
    lambda falls from lambda_max until the D-trace estimate has more entries above 1e-5 than the
    truth."""


@dataclass
class HoldoutConfig:
    """The test rows, which no fit or tuning sees. Give `n`, `share`, or `window` and `horizon`."""

    n: int | None = None
    """Test on this many fresh rows from the model."""
    share: float | None = None
    """Test on this share of each class, drawn anew for each replicate."""
    window: int | None = None
    """Train on this many consecutive rows. Each replicate moves the window on by `horizon`."""
    horizon: int | None = None
    """Test on this many rows after the window."""


@dataclass
class DataConfig:
    """A case: a simulation model or a data set, with its size and its preparation."""

    name: str | None = None
    """A file in `conf/data`, which supplies the keys that are not set here. By default it is the
    entry's key."""
    label: str | None = None
    """What tables and figures call it."""
    latex: str | None = None
    """The label as LaTeX. It is used as it is, and only in `.tex` files."""
    description: str | None = None
    """What `covlab list` says of it."""
    _target_: str | None = None
    """The dotted name of the function that returns the samples."""
    params: dict[str, Any] = field(default_factory=dict)
    """That function's arguments."""
    files: list[str] | None = None
    """More files or folders that its code reads. The store's keys cover them, and workers get
    them."""
    p: int | None = None
    """A simulation's number of variables, by default 200. A data set has its own."""
    n: int | None = None
    """A simulation's number of samples, by default 100. A data set has its own."""
    optional: bool | None = None
    """`true` skips the case if its data set is missing."""
    standardize: bool | None = None
    """`true` fits the correlation matrix in place of the covariance matrix."""
    rescale: bool | None = None
    """With `standardize`, `true` scales the estimate back to the data's units before it is
    scored."""
    zero_below: float | None = None
    """True entries below this size are not edges. By default the level is that of rounding
    errors."""
    ddof: int | None = None
    """The sample covariance is X'X / (n - ddof). The default is 0."""
    correlation: str | None = None
    """`pearson` (the default), `nonparanormal`, `spearman`, `kendall` or `polychoric`."""
    transform: str | None = None
    """`log`, `log1p`, `clr`, `returns` or `diff`."""
    min_present: float | None = None
    """Keep the variables that are neither zero nor missing in this share of the rows."""
    top_variance: int | None = None
    """Keep this many variables, those with the largest variance. A model's truth is then cut down
    to them."""
    adjust: Any = None
    """The name of a covariate to remove, or a list of names: columns of a file, or a model's
    `covariates`."""
    grid: GridConfig = field(default_factory=GridConfig)
    """This case's own grid."""
    holdout: HoldoutConfig = field(default_factory=HoldoutConfig)
    """This case's own test rows."""
    replicates: int | None = None
    """The most replicates that this case gets. 0 leaves it out."""
    vary: dict[str, list[Any]] = field(default_factory=dict)
    """Make one case for each combination, as in `{n: [100, 200]}`. A key may be one of the
    `params`. Values that go together share a key, as in `{"n, p": [[100, 50], [400, 200]]}`."""


@dataclass
class SolverConfig:
    """A solver: one of covlab's methods, or your own function or class, with its options."""

    name: str | None = None
    """A file in `conf/solver`, which supplies the keys that are not set here. By default it is the
    entry's key."""
    label: str | None = None
    """What tables and figures call it."""
    latex: str | None = None
    """The label as LaTeX. It is used as it is, and only in `.tex` files."""
    description: str | None = None
    """What `covlab list` says of it."""
    method: str | None = None
    """The method of `fit_path`, by default the name. With `_target_`, it names the method whose
    problem your code solves, so that the evaluator can judge it."""
    _target_: str | None = None
    """The dotted name of your own function, or of an estimator's class."""
    files: list[str] | None = None
    """More files or folders that its code reads. The store's keys cover them, and workers get
    them."""
    estimates: str | None = None
    """What your solver returns: `precision` or `covariance`. The default is the kind of its
    `method`, or else `precision`."""
    zero_below: float | None = None
    """Rules and metrics take the entries off the diagonal that are below this size as zeros."""
    tuning: str | None = None
    """The parameter of your class that takes the grid's values, by default `alpha`."""
    requires: list[str] | None = None
    """Skip the solver if one of these is missing, as in `["python:MODULE", "R:PACKAGE"]`."""
    tol: float | None = None
    """The bound on the certificate's residual, by default 1e-4."""
    warm_start: bool | None = None
    """`false` starts every fit cold, and not from the fit at the next larger value."""
    stop: str | None = None
    """`certificate` (the default), or `paper` for the stopping rule of the method's paper."""
    max_iter: int | None = None
    """The most iterations for one value of lambda."""
    max_seconds: float | None = None
    """The most seconds for one value of lambda."""
    options: dict[str, Any] = field(default_factory=dict)
    """The method's own options, or the keyword arguments of your code. A model's `groups` and
    `zeros` fill the options of those names."""
    grid: GridConfig = field(default_factory=GridConfig)
    """This solver's own grid."""
    replicates: int | None = None
    """The most replicates that this solver gets. 0 leaves it out."""
    only: dict[str, Any] = field(default_factory=dict)
    """Run only where the labels have these values, as in `{entry: [model1], p: 500}`."""
    select: bool | None = None
    """`false` fits the path, and leaves this solver out of the experiment's selection."""
    loss: str | None = None
    """This solver's held-out loss, unless `selection.loss` is set."""
    in_folds: dict[str, Any] = field(default_factory=dict)
    """Another `tol`, `max_iter` or `warm_start` for the fits to folds and subsamples."""
    versus: str | None = None
    """The entry of `solvers` that `hamming`, `shared_pairs` and `difference` compare this one
    with."""
    vary: dict[str, list[Any]] = field(default_factory=dict)
    """Make one solver for each combination, as in `{tol: [1e-4, 1e-8]}`. A key may be one of the
    `options`."""


@dataclass
class SelectionConfig:
    """The rule that chooses lambda on each path."""

    name: str = "none"
    """`none`, `cv`, `cv1se`, `ebic`, `bic`, `aic`, `refit`, `stars`, `validation` or `oracle`."""
    folds: int = 5
    """The number of folds in cross-validation."""
    shuffle: bool = True
    """`false` is the same as `split: interleaved`."""
    split: str | None = None
    """How rows go to folds: `shuffled` (the default), `interleaved`, `blocked` or `grouped`."""
    splitter: dict[str, Any] = field(default_factory=dict)
    """A scikit-learn splitter in place of `split`: its `_target_`, and its arguments beside
    that."""
    seed: int | None = None
    """Draw the folds and subsamples as `covlab fit --seed` does, alike for all data. By default
    each case and replicate has its own."""
    loss: str | None = None
    """The held-out loss: `dtrace` or `likelihood` for a precision matrix, and `frobenius` or
    `entropy` for a covariance matrix. The default is that of the solver's family."""
    gamma: float = 0.5
    """The weight of the extended BIC's term in log p."""
    subsamples: int = 20
    """The number of subsamples in StARS."""
    instability: float = 0.05
    """The largest instability that StARS accepts."""
    metric: str | None = None
    """The metric that `oracle` optimises, by default `frobenius`."""
    n: int | None = None
    """The size of `validation`'s fresh sample, by default the case's n."""
    _target_: str | None = None
    """The dotted name of a rule of your own."""
    params: dict[str, Any] = field(default_factory=dict)
    """That function's arguments."""
    files: list[str] | None = None
    """More files or folders that its code reads. The store's keys cover them, and workers get
    them."""


@dataclass
class UntilConfig:
    """Add replicates until each cell of `value` has a standard error of at most `se`."""

    value: str | None = None
    """The value that must be precise, such as `frobenius`."""
    se: float | None = None
    """The largest standard error to accept."""


@dataclass
class ScaleConfig:
    """The size of a study. `${scale:A,B,C}` takes one value for each scale."""

    name: str = "desk"
    """`smoke`, `desk` or `paper`."""
    max_seconds: float | None = None
    """The time limit for one task, which is a whole block of lambda values. Those that it cuts off
    get the status `timeout`."""


@dataclass
class TableConfig:
    """A table that summarises the records. It is written as CSV, Markdown and LaTeX."""

    title: str = ""
    """The table's caption."""
    rows: list[str] = field(default_factory=lambda: ["data", "solver"])
    """The fields that label the rows. `value` among them puts the values under each other."""
    columns: str | None = None
    """A field whose values become columns."""
    values: list[str] = field(default_factory=list)
    """The metrics to show. Each is first reduced along its path, by the mean or as in
    `sum(seconds)`, `min(...)` and `max(...)`. It is then averaged over the replicates."""
    where: dict[str, Any] = field(default_factory=dict)
    """Keep only the records with these labels, as in `{entry: model1, n: [100, 200]}`."""
    pool: list[str] = field(default_factory=list)
    """Average over these fields too, or over a swept key such as `seed`."""
    selected: bool = False
    """`true` keeps only the lambda that the selection chose. A reduction then sees that one alone,
    and gets a warning."""
    best: dict[str, str] = field(default_factory=dict)
    """Which way is better, as in `{VALUE: least}`, `most` or `none`. It overrides the metric's own
    direction."""
    published: str | None = None
    """A CSV file in `conf/published`, or in your own folder's `published`, to compare with."""
    baseline: dict[str, Any] = field(default_factory=dict)
    """The labels of the row that times are divided by, before they are compared with published
    ones."""
    stands_for: dict[str, str] = field(default_factory=dict)
    """Hold one of our solvers to another's published row, as in `{dtrace: mars}`."""
    summary: str = "mean"
    """`mean`, or `median`, which comes with its quartiles."""
    error: str = "sd"
    """What stands beside a mean: `sd`, the standard deviation; `se`, the standard error; or `ci`, a
    95% interval."""
    against: dict[str, Any] = field(default_factory=dict)
    """The reference for paired contrasts, as in `{solver: glasso}`."""
    compare: str = "difference"
    """What a contrast is: `difference` or `ratio`."""
    digits: Any = None
    """The decimal places: one number, or `{VALUE: PLACES}`."""
    headings: dict[str, Any] = field(default_factory=dict)
    """The heading of a field or a value, as in `{data: Model}`. In place of a text, `{text: ...,
    latex: ...}` gives LaTeX its own."""
    latex: str | None = None
    """The title as LaTeX. It is used as it is, and only in `.tex` files."""


@dataclass
class FigureConfig:
    """A figure of the records. It is written as PNG and PDF."""

    title: str = ""
    """The figure's title."""
    kind: str = "lines"
    """`lines`, `box`, `convergence`, `profile`, `trace`, `network` or `pattern`."""
    panels: list[str] = field(default_factory=list)
    """The fields whose values get a panel each."""
    lines: list[str] = field(default_factory=lambda: ["solver"])
    """The fields whose values get a line each."""
    x: str = "lambda"
    """The field, or the metric along the path, on the horizontal axis."""
    y: str = ""
    """The value on the vertical axis, written as in a table."""
    log: str = ""
    """The axes that are logarithmic: `x`, `y` or `xy`."""
    variables: list[str] = field(default_factory=list)
    """A `pattern` shows these variables alone, with their correlations."""
    where: dict[str, Any] = field(default_factory=dict)
    """Keep only the records with these labels."""
    selected: bool = False
    """`true` keeps only the lambda that the selection chose."""
    error: str = "sd"
    """The band around a line: `sd`, `se`, or `ci` for a 95% interval."""
    mark: str | None = None
    """A value, such as `true_nonzeros`, whose mean gets a dotted line in each panel."""
    headings: dict[str, Any] = field(default_factory=dict)
    """The text for a label or an axis, as in `{proxdist: Proximal distance}`."""
    latex: str | None = None
    """The title as LaTeX. With it, the figure also gets a `.tex` file with its float."""
    _target_: str | None = None
    """The dotted name of your own function that draws it, in place of a `kind`."""
    params: dict[str, Any] = field(default_factory=dict)
    """That function's arguments."""


@dataclass
class Config:
    """An experiment: its cases, solvers, grid, selection and replicates, and what to draw."""

    name: str = "experiment"
    """The start of the names of its files, and the name of its MLflow experiment."""
    description: str = ""
    """What `covlab list` and the report say of it."""
    cases: dict[str, DataConfig] = field(default_factory=dict)
    """The simulation models and data sets, each under a key of your choice."""
    solvers: dict[str, SolverConfig] = field(default_factory=dict)
    """The solvers, each under a key of your choice."""
    data: DataConfig = field(default_factory=DataConfig)
    """Keys that hold for every case."""
    solver: SolverConfig = field(default_factory=SolverConfig)
    """Keys that hold for every solver."""
    grid: GridConfig = field(default_factory=GridConfig)
    """The values of lambda, for every case and solver."""
    selection: SelectionConfig = field(default_factory=SelectionConfig)
    """The rule that chooses lambda."""
    selections: dict[str, Any] = field(default_factory=dict)
    """Several rules over the same fits, each under a key of your choice. Each takes from
    `selection` the keys that it leaves out."""
    holdout: HoldoutConfig = field(default_factory=HoldoutConfig)
    """The test rows, for every case."""
    target: str | None = None
    """Score every solver on this matrix, `precision` or `covariance`, and invert where need be."""
    replicates: int = 1
    """The number of samples that are drawn of each case. With `until`, it is the most."""
    until: UntilConfig = field(default_factory=UntilConfig)
    """Add replicates until a value is precise enough."""
    seed: int = 0
    """The seed of all random numbers. Samples depend on it, on the model and on the replicate, and
    never on the order of work."""
    block_size: int | None = None
    """The number of lambda values in one task. The default is the whole path, warm-started. 1 makes
    every fit cold."""
    metrics: list[Any] = field(default_factory=list)
    """Metrics to record beyond those that the tables show: names, or `{_target_: ...}` for your
    own."""
    evaluate: bool = True
    """`false` reports the solver's own `objective` and `residual`, and spares the evaluator's pass
    over all p^2 entries."""
    tables: dict[str, TableConfig] = field(default_factory=dict)
    """The tables, each under the name that its files get."""
    figures: dict[str, FigureConfig] = field(default_factory=dict)
    """The figures, each under the name that its files get."""
    notes: list[str] = field(default_factory=list)
    """Paragraphs for the reader of the report."""
    vars: dict[str, Any] = field(default_factory=dict)
    """Values of your own, for `${vars.NAME}`. They can be swept."""
    tags: dict[str, Any] = field(default_factory=dict)
    """Tags for the run's record and for MLflow."""
    keep: str = "all"
    """`all` stores every estimate. `chosen` stores only the scores and the chosen estimate. That
    gives the same tables and costs far less for cheap fits, but a new metric or rule then needs new
    fits."""
    force: bool = False
    """`true` computes the fits again, even if they are stored. It deletes nothing."""
    dry_run: bool = False
    """`true` counts the tasks, and runs nothing."""
    scale: ScaleConfig = field(default_factory=ScaleConfig)
    """The size of the study."""
    cluster: ClusterConfig = field(default_factory=ClusterConfig)
    """Where the tasks run."""
    results_dir: str | None = None
    """The folder for all that the run writes, by default `results/runs`."""
    store: str | None = None
    """The store's folder or fsspec URL, by default `store` in `results_dir`."""
    tracking: str | None = None
    """An MLflow server's URL. By default MLflow uses `mlflow.db` in `results_dir`."""
