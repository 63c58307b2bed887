"""A checkpoint never passes off one study's numbers as another's."""

import os
import shutil
import threading
from pathlib import Path

import checkpoint_inputs
import numpy as np
import pytest
import reference
import released_studies
from checkpoint_inputs import INPUTS, study

import qutip_rqa as rqa
from qutip_rqa.studies.checkpoints.fingerprint import fingerprint


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("LAB_RATE", "")  # so that it is removed afterwards
    return tmp_path / "study.db"


@pytest.mark.slow
@pytest.mark.parametrize("name", INPUTS)
def test_a_changed_input_is_refused_and_the_same_one_resumes(name, path, monkeypatch):
    used = INPUTS[name](0.1)
    first = study(path, **used)
    monkeypatch.setattr("qutip_rqa.studies.runs.job.Job.__call__", None)
    assert study(path, **used).success == study(path, **INPUTS[name](0.1)).success == first.success
    with pytest.raises(ValueError, match="different study"):
        study(path, **INPUTS[name](0.2))


@pytest.mark.slow
def test_digests_are_the_same_in_another_process(path):
    source = "from checkpoint_inputs import INPUTS\n"
    source += "from qutip_rqa.studies.checkpoints.fingerprint import fingerprint\n"
    source += "print(*(fingerprint(make(0.1)) for make in INPUTS.values()))"
    folder = str(Path(checkpoint_inputs.__file__).parent)
    theirs = reference.run_python(source, env={**os.environ, "PYTHONPATH": folder}).split()
    assert dict(zip(INPUTS, theirs, strict=True)) == {
        name: fingerprint(make(0.1)) for name, make in INPUTS.items()
    }


def locked(x):
    lock = threading.Lock()
    return rqa.noise.Bath(lambda w: x + lock.locked())


@pytest.mark.parametrize(
    "make", [locked, lambda x: rqa.noise.Bath(np.frompyfunc(lambda w: x, 1, 1))]
)
def test_an_input_that_cannot_be_identified_needs_a_label(make, path):
    with pytest.raises(ValueError, match="checkpoint_labels={'bath'"):
        study(path, bath=make(0.1))
    assert not path.exists()
    first = study(path, bath=make(0.1), checkpoint_labels={"bath": "weak"})
    assert study(path, bath=make(0.1), checkpoint_labels={"bath": "weak"}).success == first.success
    with pytest.raises(ValueError, match="different study"):
        study(path, bath=make(0.2), checkpoint_labels={"bath": "strong"})
    with pytest.raises(ValueError, match="each key of checkpoint_labels"):
        study(path, bath=make(0.1), checkpoint_labels={"baths": "weak"})


def test_format_1_resumes_with_a_warning_where_it_cannot_be_sure(path, monkeypatch):
    shutil.copy(Path(__file__).with_name("format1_function.db"), path)
    monkeypatch.setattr("qutip_rqa.studies.runs.job.Job.__call__", None)
    with pytest.warns(rqa.CheckpointWarning, match="format 1.*solver arguments"):
        data = study(path, reinforcement=rqa.Reinforcement(lambda s: -1.0, 0.01))
    assert data.success == pytest.approx(0.2527940, abs=1e-6)
    with pytest.raises(ValueError, match="different study"):
        study(path, reinforcement=rqa.Reinforcement(lambda s: -0.5, 0.01))


def test_a_full_disk_is_named_and_loses_nothing(path, monkeypatch):
    from qutip_rqa.studies.checkpoints.checkpoint import Checkpoint

    def put(self, finished, original=Checkpoint.put):
        self._database.execute("PRAGMA max_page_count = 12")
        original(self, finished)

    def run():
        grid = {"x": range(20)}
        options = {"executor": 1, "checkpoint": path}
        return rqa.sweep(lambda anneal, x: {"y": np.full(999, x)}, rqa.Search(0.1), grid, **options)

    with monkeypatch.context() as full, pytest.raises(OSError, match="study.db.*full.*resumes"):
        full.setattr(Checkpoint, "put", put)
        run()
    assert run().y.values[:, 0].tolist() == list(range(20))


def test_checkpoints_of_format_2_resume(tmp_path, monkeypatch):
    for name in ("sweep", "tune", "mps"):
        shutil.copy(Path(__file__).with_name(f"format2_{name}.db"), tmp_path / name)
    tuned = released_studies.tuned(tmp_path / "tune")
    assert tuned.score == pytest.approx(0.320732, abs=1e-5)
    monkeypatch.setattr("qutip_rqa.studies.runs.job.Job.__call__", None)
    assert released_studies.swept_chain(tmp_path / "mps").energy.notnull().all()
    success = released_studies.swept(tmp_path / "sweep").success
    np.testing.assert_allclose(success, [0.10527148, 0.13485663], atol=1e-8)
