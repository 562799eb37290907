"""A table in any supported form gives the same numbers back, within the limits on size."""

import bz2
import gzip
import lzma
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from covlab.pipelines.reading import formats, packing
from covlab.pipelines.reading.table import ReadOptions, read_table

pyreadstat = pytest.importorskip("pyreadstat")


def genes(frame, *annotations):
    """With the variables in rows, and these (name, values) before the samples."""
    turned = frame.T.set_axis([f"S{i}" for i in range(len(frame))], axis=1)
    for place, (name, values) in enumerate(annotations):
        turned.insert(place, name, values)
    return turned


def tabbed(frame, label):
    return frame.to_csv(sep="\t", index_label=label)


def series_matrix(frame):
    titles = "\t".join(["!Sample_title", *(f'"mouse {i}"' for i in range(len(frame)))])
    table = tabbed(genes(frame), "ID_REF")
    begin, end = "!series_matrix_table_begin", "!series_matrix_table_end"
    return f'!Series_title\t"A study"\n\n{titles}\n{begin}\n{table}{end}\n'


def gct_12(frame):
    table = tabbed(genes(frame, ("Description", "na")), "Name")
    return f"#1.2\n{frame.shape[1]}\t{len(frame)}\n{table}"


def gct_13(frame):
    n, p = frame.shape
    header, body = tabbed(genes(frame, ("entrez", range(7, 7 + p))), "id").split("\n", 1)
    dose = "\t".join(["dose", "na", *map(str, range(n))])
    return f"#1.3\n{p}\t{n}\t1\t1\n{header}\n{dose}\n{body}"


def feature_counts(frame):
    start = 10**6 * np.arange(1, frame.shape[1] + 1)
    places = ("Chr", "1"), ("Start", start), ("End", start + 900), ("Strand", "+"), ("Length", 901)
    return "# Program:featureCounts\n" + tabbed(genes(frame, *places), "Geneid")


def otu_table(frame):
    table = tabbed(genes(frame).assign(taxonomy="k__Bacteria; p__"), "#OTU ID")
    return f"# Constructed from biom file\n{table}"


def qualtrics(frame):
    ids = [f'{{"ImportId":"QID{j}"}}' for j in range(frame.shape[1])]
    questions = [f"How much, in\nsense {j}?" for j in range(frame.shape[1])]
    above = pd.DataFrame([questions, ids], columns=frame.columns)
    return pd.concat([above, frame.astype(object)]).to_csv(index=False)


def two_levels(frame):
    dated = frame.set_axis(pd.bdate_range("2020-01-01", periods=len(frame), name="Date"))
    return pd.concat({"Close": dated}, axis=1, names=["Price", "Ticker"]).to_csv()


def stacked(frame):
    first, second = ((frame + shift).to_csv(index=False) for shift in (1, 0))
    return f"Some returns\n\nMonthly\n{first}\nAnnual\n{second}"


def long(frame):
    dated = frame.assign(Date=pd.bdate_range("2020-01-01", periods=len(frame)))
    return dated.melt("Date", var_name="Ticker", value_name="Close").to_csv(index=False)


TEXTS = {
    "csv": (lambda frame: frame.to_csv(), {}),
    "german": (lambda frame: frame.to_csv(sep=";", decimal=",", index=False), {"decimal": ","}),
    "turned": (lambda frame: genes(frame).to_csv(), {"transpose": True}),
    "line_breaks": (lambda frame: frame.assign(note='one\n"two", three').to_csv(index=False), {}),
    "series_matrix": (series_matrix, {}),
    "series_matrix_turned": (series_matrix, {"transpose": True}),
    "gct_12": (gct_12, {}),
    "gct_13": (gct_13, {"transpose": True}),
    "feature_counts": (feature_counts, {}),
    "otu_table": (otu_table, {"transpose": True}),
    "qualtrics": (qualtrics, {}),
    "two_levels": (two_levels, {}),
    "stacked": (stacked, {"table": 2}),
    "long": (long, {"pivot": "Date,Ticker,Close"}),
}
PACKINGS = [bytes, gzip.compress, lzma.compress, lambda content: bz2.compress(content, 3)]


def npz(frame, path):
    with path.open("wb") as file:
        np.savez(file, X=frame.to_numpy(), variables=np.array(frame.columns, str))


def zarr_group(frame, path):
    group = zarr.open_group(path)
    group["X"] = frame.to_numpy()
    group.create_array("variables", shape=frame.shape[1:], dtype=str)[:] = list(frame.columns)


def xlsx(frame, path):
    with path.open("wb") as file:
        frame.to_excel(file, engine="openpyxl")


BINARIES = {
    "xlsx": xlsx,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "npz": npz,
    "zarr": zarr_group,
    "stata": lambda frame, path: frame.to_stata(path, write_index=False),
    "stata_118": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "spss": lambda frame, path: pyreadstat.write_sav(frame, path),
    "spss_packed": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "rda": lambda frame, path: rdata.write_rda(path, {"d": frame}, compression="xz"),
}


def frame_of(seed=0, n=12, p=4, size=1.0):
    X = (size * np.random.default_rng(seed).standard_normal((n, p))).round(5)
    return pd.DataFrame(X, columns=pd.Index([f"v{j}x" for j in range(p)], object))


def written(form, frame, path, pack=bytes, ending="\n"):
    """Writes the file, and returns the options that read it."""
    if form in BINARIES:
        BINARIES[form](frame, path)
        return ReadOptions()
    write, options = TEXTS[form]
    path.write_bytes(pack(write(frame).replace("\n", ending).encode()))
    return ReadOptions(**options)


@settings(max_examples=12)
@given(
    st.builds(
        frame_of,
        st.integers(0, 1000),
        st.integers(5, 40),
        st.integers(4, 30),
        st.sampled_from([0.1, 1.0, 1e4]),
    ),
    st.sampled_from(PACKINGS),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
@pytest.mark.parametrize("form", [*TEXTS, *BINARIES])
def test_any_table_in_any_form_comes_back(tmp_path_factory, form, frame, pack, ending, gap):
    if gap:
        frame.iloc[3, 1] = np.nan
    path = tmp_path_factory.mktemp("form") / "table"
    table = read_table(path, written(form, frame, path, pack, ending))
    assert sorted(table.names) == sorted(frame.columns)
    np.testing.assert_array_equal(table.values, frame[table.names])
    assert table.findings == []


@pytest.mark.parametrize("form", [*TEXTS, *BINARIES])
def test_the_limits_on_size_hold_for_every_form(form, tmp_path, monkeypatch):
    options = written(form, frame_of(n=50), tmp_path / "table", gzip.compress)
    for name, module in list(sys.modules.items()):
        if name.startswith(formats.__package__):
            for limit in {"MOST_CELLS", "MOST_NUMBERS"} & set(vars(module)):
                monkeypatch.setattr(module, limit, 100)
    with pytest.raises(ValueError, match=r"100 (cells|numbers)"):
        read_table(tmp_path / "table", options)


@pytest.mark.parametrize("form", ["series_matrix", "rds"])
def test_a_packed_file_is_unpacked_only_up_to_the_limit(form, tmp_path, monkeypatch):
    options = written(form, frame_of(n=200), tmp_path / "table", lzma.compress)
    monkeypatch.setattr(packing, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match=r"1,?000 bytes"):
        read_table(tmp_path / "table", options)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    written("stata", frame_of(), tmp_path / "table")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ValueError, match=r"needs pyreadstat: pip install .*\[stats\]"):
        read_table(tmp_path / "table", ReadOptions())


def test_spss_keeps_its_own_missing_codes_and_labels(tmp_path):
    frame = frame_of().assign(sex=[1.0, 2.0] * 6)
    frame.iloc[2, 0] = 0.5
    pyreadstat.write_sav(
        frame,
        tmp_path / "table",
        missing_ranges={"v0x": [0.5]},
        variable_value_labels={"sex": {1.0: "female", 2.0: "male"}},
    )
    table = read_table(tmp_path / "table", ReadOptions(group_by="sex"))
    assert np.argwhere(np.isnan(table.values)).tolist() == [[2, 0]]
    assert list(table.groups) == ["female", "male"] * 6


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_a_file_that_r_itself_wrote(tmp_path):
    script = """d <- iris; d[2, 1] <- NA
        d$size <- cut(d$Petal.Length, c(0, 2, 5, 9), c("s", "m", "l"), ordered_result = TRUE)
        m <- as.matrix(mtcars); f <- function(x) x; save(d, m, f, file = "both.RData")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    with pytest.raises(ValueError, match="Name one with --sheet: d, m"):
        read_table(tmp_path / "both.RData", ReadOptions())
    iris = read_table(tmp_path / "both.RData", ReadOptions(sheet="d"))
    assert iris.left_out == {"Species": "text"}
    np.testing.assert_array_equal(
        iris.values[:2], [[5.1, 3.5, 1.4, 0.2, 1], [np.nan, 3, 1.4, 0.2, 1]]
    )
    cars = read_table(tmp_path / "both.RData", ReadOptions(sheet="m"))
    assert (cars.values.shape, cars.names[0], cars.values[0, 0]) == ((32, 11), "mpg", 21)


def test_a_gct_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "table").write_text(gct_12(frame_of()).rsplit("\n", 2)[0])
    with pytest.raises(ValueError, match="promises 4 genes and 12 samples, but it has 3"):
        read_table(tmp_path / "table", ReadOptions())
