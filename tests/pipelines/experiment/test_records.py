"""A run's record, and the commands that only read records: status, report, merge and archive."""

import json
import shlex
import shutil
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from importlib.metadata import version

import pytest
from command import COVLAB, covlab
from mlflow import MlflowClient
from services import with_mounts
from study import Study, snapshot

from covlab.pipelines import load
from covlab.pipelines.experiment import mlflow_runs, progress
from covlab.pipelines.experiment.database import database_uri
from covlab.pipelines.experiment.runs import liveness, record


def tracked(study, name="mine"):
    client = MlflowClient(database_uri(study.out))
    runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    return client, [run for run in reversed(runs) if "covlab.driver" in run.data.tags]


def tables_in(folder):
    return {file.name: file.read_bytes() for file in (folder / "tables").iterdir()}


def test_mlflow_names_no_method_for_a_solver_that_names_none(study):
    study.run()
    client, (run,) = tracked(study)
    runs = client.search_runs([run.info.experiment_id])
    assert {each.data.params.get("method") for each in runs} == {None, "soft_threshold"}


def test_a_record_says_what_ran_and_where(study):
    study.write("secrets/keys.yaml", "password: none of covlab's business")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
        subprocess.run([*git, *words], cwd=study.conf, check=True)
    commit = subprocess.check_output(
        ["git", "rev-parse", "HEAD"], cwd=study.conf, text=True
    ).strip()
    study.run("tags.paper=first", env={"LOGNAME": "someone"})
    (folder,) = (study.out / "runs").iterdir()
    source = {
        file.relative_to(folder / "source").as_posix() for file in folder.glob("source/**/*.*")
    }
    assert source == {"parts.py", "rivals.py", "experiment/mine.yaml"}
    assert f"zarr=={version('zarr')}\n" in (folder / "packages.txt").read_text()
    facts = json.loads((folder / "run.json").read_text())["provenance"]
    assert facts["git"] == {"commit": commit, "has_changes": False}
    places = load(study.out).records[["host", "threads"]].drop_duplicates()
    assert places.to_numpy().tolist() == [[facts["host"], 1]]
    client, (job,) = tracked(study)
    expected = {"paper": "first", "mlflow.source.git.commit": commit, "mlflow.user": "someone"}
    assert expected.items() <= job.data.tags.items()
    assert "record/source" in {
        each.path for each in client.list_artifacts(job.info.run_id, "record")
    }


def test_a_running_job_can_be_listed_drawn_and_loaded_but_not_cleaned(study, monkeypatch):
    add, seen = progress.JobProgress.add, {}

    def add_and_look(self, line):
        add(self, line)
        if len(self.lines) == 3:
            seen["status"] = study.command("status").stdout
            seen["report"] = study.command("report", "--out", "look").stderr
            seen["clean"] = study.command("clean", "--yes", status=2).stderr
            with pytest.warns(UserWarning, match="running: these are 3 of its 4 paths"):
                seen["table"] = load(study.out).tables["errors"]

    monkeypatch.setattr(progress.JobProgress, "add", add_and_look)
    study.run()
    assert "running  3 of 4" in seen["status"]
    assert "3 of its 4 paths" in seen["report"]
    assert "3 of its 4 paths" in (study.folder / "look/tables/mine_errors.md").read_text()
    assert "has not ended" in seen["clean"]
    assert seen["table"]["replicates"].tolist() == [2, 1]  # Every solver is there from the start.
    assert "finished  4 of 4" in study.command("status").stdout


def test_a_record_without_an_end_is_alive_only_while_another_host_touches_it(study, monkeypatch):
    study.run()
    (folder,) = (study.out / "runs").iterdir()
    (folder / "end.json").unlink()
    with (folder / "results.jsonl").open("ab") as file:
        file.write(b'{"job": 0, "place": [0, ')  # Its driver was killed in the middle of a line.
    assert (record.RunRecord.at(folder).state, record.RunRecord.at(folder).done) == (
        "interrupted",
        [4],
    )
    monkeypatch.setattr(liveness.platform, "node", lambda: "another host")
    assert record.RunRecord.at(folder).state == "running"
    monkeypatch.setattr(liveness, "SILENCE", 0)
    assert record.RunRecord.at(folder).state == "interrupted"


def test_a_finished_run_is_shown_before_a_later_one_that_is_not(study):
    study.run()
    study.interrupt(2, "seed=1")
    assert f"add --run {study.ids()[1]}" in study.command("report").stderr
    assert study.table()["replicates"].tolist() == [2, 2]
    assert "Did you mean" in study.command("report", "--run", study.ids()[0] + "x", status=2).stderr


def test_reading_changes_nothing_and_needs_neither_mlflow_nor_its_artifacts(study):
    study.run()
    for remove in (
        lambda: None,
        lambda: shutil.rmtree(study.out / "artifacts"),
        (study.out / "mlflow.db").unlink,
    ):
        remove()
        before = snapshot(study.out)
        study.command("report", "--out", "again")
        study.command("clean")
        assert len(study.ids()) == 1
        assert snapshot(study.out) == before
        assert tables_in(study.folder / "again") == tables_in(study.out)


@pytest.mark.slow
def test_a_read_only_folder_is_reported(study):
    study.run()
    script = '"$@" --out again && ! "$@" 2>refusal'
    words = ("sh", "-c", script, "sh", *COVLAB, "report", "results_dir=out")
    with_mounts("mount --bind out out; mount -o remount,bind,ro out", *words, cwd=study.folder)
    assert tables_in(study.folder / "again") == tables_in(study.out)
    assert "Give --out DIR" in (study.folder / "refusal").read_text()


def foreign_database(file):
    file.unlink()
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("CREATE TABLE patients AS SELECT 1")


def cut(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


DAMAGE = {
    "a cut database": ("mlflow.db", cut, "move it away"),
    "a foreign database": ("mlflow.db", foreign_database, "is not MLflow's database"),
    "a root that is a list": (
        "store/zarr.json",
        lambda file: file.write_text("[]"),
        "Delete that one",
    ),
    "a cut record": ("runs/*/run.json", cut, "Restore it from a copy"),
}


def test_damage_is_named_with_its_remedy_and_nothing_is_changed(study):
    study.run()
    for pattern, damage, remedy in DAMAGE.values():
        (file,) = study.out.glob(pattern)
        content = file.read_bytes()
        damage(file)
        before = snapshot(study.out)
        commands = [("report",), ("clean", "--yes"), ("archive", "--out", "a.zip")]
        for done in (study.run(status=2), *(study.command(*each, status=2) for each in commands)):
            assert file.name in done.stderr
            assert remedy in done.stderr
        assert snapshot(study.out) == before
        file.write_bytes(content)
    (file,) = study.out.glob("runs/*/results.jsonl")
    file.write_bytes(file.read_bytes().replace(b'"lambda": [0.5', b'"lambda": [0.7'))
    assert "fails its checksum" in study.command("report", status=2).stderr


def test_an_upload_that_is_refused_costs_no_work(study, monkeypatch):
    class ClientError(Exception):
        """As boto raises it, past MLflow."""

    def refuse(*args):
        raise ClientError("Access Denied")

    monkeypatch.setattr(mlflow_runs.MlflowRun, "log_text", refuse)
    assert "failed: Access Denied. The work is stored" in study.run(status=2).stderr
    assert len(study.table()) == 2


def test_a_colleagues_running_job_does_not_block_clean(study):
    study.run()
    client, (job,) = tracked(study)
    tags = {"covlab.driver": "their machine", "covlab.store": "s3://theirs"}
    theirs = client.create_run(job.info.experiment_id, tags=tags).info.run_id
    assert "Nothing to remove" in study.command("clean").stdout
    client.set_tag(theirs, "covlab.store", str(study.store))
    assert "has not ended" in study.command("clean", status=2).stderr


def test_merge_joins_two_machines(study, tmp_path_factory, monkeypatch):
    other = Study(tmp_path_factory.mktemp("other"))
    study.run("solver=ridge")
    with monkeypatch.context() as patch:
        patch.setattr(liveness.platform, "node", lambda: "the other host")
        other.run("solver=soft_threshold")
    theirs = snapshot(other.out)
    assert "Added 1 run and 8 entries" in study.command("merge", other.out).stdout
    assert "Added 0 runs and 0 entries" in study.command("merge", other.out).stdout
    assert snapshot(other.out) == theirs
    assert [job.data.tags["covlab.run"] for job in tracked(study)[1]] == study.ids()
    assert load(study.out, run=other.ids()[0]).estimate(replicate=0, index=0).matrix.shape == (5, 5)
    done = study.run()
    assert "Solved 0 of 4" in done.stdout
    assert "The times mix hosts" in done.stderr
    assert "the other host with 1 thread" in done.stderr


def test_merge_refuses_what_is_damaged_or_foreign_before_it_copies_anything(study, tmp_path):
    study.run()
    study.command("archive", "--out", "good.zip")
    assert "exists" in study.command("archive", "--out", "good.zip", status=2).stderr
    cut(shutil.copyfile(tmp_path / "good.zip", tmp_path / "cut.zip"))
    with zipfile.ZipFile(tmp_path / "foreign.zip", "w") as file:
        file.writestr("notes.txt", "no results")
    cut(damaged := next(study.out.glob("store/entries/fits/*")))
    sources = {"cut.zip": "is damaged", "foreign.zip": "no results of", "conf": "no results of"}
    for source, message in (sources | {"absent": "does not exist", "out": damaged.name}).items():
        said = covlab("merge", source, "good.zip", "results_dir=new", cwd=tmp_path, status=2).stderr
        assert source in said
        assert message in said
        assert not (tmp_path / "new").exists()


def test_an_archive_redraws_every_table_and_repeats_every_run(study, tmp_path_factory):
    rows = "".join(f"{i % 7 + 0.5},{i * i % 11 + 0.25},{i * 5 % 13 + 0.1}\n" for i in range(30))
    (study.folder / "my table.csv").write_text(f"a,b,c\n{rows}")
    study.run("-m", "seed=0,1")
    study.run("data=my table.csv", "name=own")
    study.command("archive", "--out", "paper.zip")
    expected, there = tables_in(study.out), tmp_path_factory.mktemp("referee")
    shutil.unpack_archive(study.folder / "paper.zip", there)
    shutil.rmtree(study.folder)
    assert tables_in(there) == expected
    covlab("report", "results_dir=.", "--out", "redrawn", cwd=there)
    assert tables_in(there / "redrawn") == expected
    shutil.rmtree(there / "tables")
    lines = [
        line for line in (there / "README.md").read_text().splitlines() if "covlab run" in line
    ]
    said = "".join(covlab(*shlex.split(line)[1:], cwd=there).stdout for line in lines)
    assert said.count("Solved 0 of 4") == 3
    assert tables_in(there) == expected


def test_one_process_runs_again_after_the_folder_was_removed(study):
    study.run()
    shutil.rmtree(study.out)
    assert study.solved() == 4
    assert len(tracked(study)[1]) == 1
