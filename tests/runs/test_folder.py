import json

import pytest

from adapters.plan import InputFile
from orchestrator.errors import TowtankError
from orchestrator.runs import records
from tests.runs.bench import prepared


def test_the_tail_is_bounded_and_shows_both_streams(tmp_path):
    folder = prepared(tmp_path / "r", "true")
    assert (folder.logs(), folder.log_tail()) == ([], "")
    with (folder.path / "stdout.log").open("wb") as log:
        log.seek(1 << 30)
        log.write(b"\xff\n" + b"".join(b"step %d\n" % n for n in range(100)))
    (folder.path / "stderr.log").write_text("diverged\n")
    assert [log.name for log in folder.logs()] == ["stdout.log", "stderr.log"]
    assert folder.log_tail(3) == "step 98\nstep 99\ndiverged"


def test_a_file_that_was_removed_or_cut_after_the_run_is_noticed(slot, tmp_path):
    folder = prepared(tmp_path / "r", "mkdir post; echo 1.25 > post/forces; echo ok")
    assert slot.run(folder).files == (("stdout.log", 3), ("post/forces", 5))
    assert folder.lost_file() is None
    (folder.path / "post" / "forces").write_text("1.2")
    assert folder.lost_file() == "post/forces"
    (folder.path / "stdout.log").unlink()
    assert folder.lost_file() == "stdout.log"


def test_inputs_stay_inside_the_folder(tmp_path):
    with pytest.raises(OSError, match="inside the run folder"):
        prepared(tmp_path / "r", "true", files={"../deck": InputFile.of("")})
    assert not (tmp_path / "deck").exists()


def test_a_damaged_receipt_is_no_result_and_a_newer_one_is_refused(tmp_path):
    folder = prepared(tmp_path / "r", "true")
    file = folder.path / records.RECEIPT
    file.write_text('{"format": 1, "ending": "exi')
    assert folder.receipt().ending == "machine"
    file.write_text(json.dumps({"format": 1, "ending": "exited", "codes": [[0, 0]], "extra": 1}))
    assert folder.receipt().codes == ((0, 0),)
    file.write_text(json.dumps({"format": records.FORMAT + 1}))
    with pytest.raises(TowtankError, match="newer release"):
        folder.receipt()
