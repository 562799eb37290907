"""Whatever a user does, each run that was not truly repeated keeps its tables and its fits."""

import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from study import Study

from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.experiment.runs.history import History
from covlab.pipelines.experiment.tracking import Tracker
from covlab.pipelines.report.study import Study as Drawn

NARROWED = st.sampled_from([(), ("solver=ridge",), ("replicates=1",), ("seed=1",)])
EDITS = [
    ("parts.py", "\n# The samples stay the same.\n"),
    ("parts.py", "\nchain.__defaults__ = (chain.__defaults__[0] * 0.9,)\n"),
    ("rivals.py", "\nridge.__kwdefaults__['scale'] *= 1.1\n"),
]


class TwoMachines(RuleBasedStateMachine):
    def __init__(self, parent):
        super().__init__()
        self.here, self.there = (Study(Path(tempfile.mkdtemp(dir=parent))) for _ in range(2))
        self.tables, self.fits = {}, {}
        self.settings_of = {}
        self.model, self.freed, self.expected = 0, set(), set()

    def runs(self, study):
        return History.of(Locations(study.out, study.store, None)).runs

    def drawn(self, run, study):
        with tempfile.TemporaryDirectory() as folder:
            drawn = [Drawn.write(part.findings(), study.store, Path(folder)) for part in run.parts]
            return [file.read_bytes() for each in drawn for file in each.files]

    def estimates(self, run, study):
        fits = {fit for part in run.parts for fit in part.findings().records["fit"]}
        entries = {fit: study.store.read(fit.partition(":")[0]) for fit in fits}
        return {fit: (repr(each.attrs), repr(each.arrays)) for fit, each in entries.items()}

    def remember(self, study, words):
        run = self.runs(study)[0]
        name = run.head.id
        self.tables[name], self.fits[name] = self.drawn(run, study), self.estimates(run, study)
        self.settings_of[name] = words, self.model if study is self.here else 0
        if study is self.here:
            self.expected.add(name)

    @rule(words=NARROWED, force=st.booleans())
    def run(self, words, force):
        self.here.run(*words, f"force={force}")
        self.remember(self.here, words)

    @rule(calls=st.integers(1, 2))
    def interrupt(self, calls):
        self.here.interrupt(calls, "force=true")
        self.remember(self.here, ())

    @rule(edit=st.sampled_from(EDITS))
    def edit(self, edit):
        self.here.write(*edit, "a")
        self.model += edit is EDITS[1]

    @rule(words=NARROWED)
    def merge(self, words):
        self.there.run(*words)
        self.remember(self.there, words)
        self.here.command("merge", self.there.out)
        self.expected |= {run.head.id for run in self.runs(self.there)}

    @rule(superseded=st.booleans())
    def clean(self, superseded):
        if runs := self.runs(self.here):
            self.here.command("clean", "--yes", *["--superseded"][:superseded])
        # What may go is worked out here from the commands, and not asked of covlab.
        for place, run in enumerate(runs if superseded else ()):
            later = [self.settings_of[r.head.id] for r in runs[:place] if r.state == "finished"]
            if self.settings_of[run.head.id] in later:
                self.freed.add(run.head.id)

    @invariant()
    def every_run_still_has_its_own_results(self):
        runs = self.runs(self.here)
        assert {run.head.id for run in runs} == self.expected
        for run in runs:
            assert self.drawn(run, self.here) == self.tables[run.head.id]
            if run.head.id not in self.freed:
                assert self.estimates(run, self.here) == self.fits[run.head.id]


def test_any_sequence_of_commands(tmp_path, monkeypatch):
    # Other tests hold MLflow's copy, which would take most of this one's time.
    monkeypatch.setattr(Tracker, "attempt", lambda self, step: None)
    steps = settings(max_examples=4, stateful_step_count=9)
    run_state_machine_as_test(lambda: TwoMachines(tmp_path), settings=steps)
