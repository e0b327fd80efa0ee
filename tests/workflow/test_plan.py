"""A study that is planned while the jobs of an earlier one run."""

from pathlib import Path

from pcpt.study.running.launch import Launch
from pcpt.study.running.options import read_options
from pcpt.study.running.plan import Plan
from pcpt.study.running.receipts import write_receipt


def test_a_later_study_shares_a_batch_and_leaves_its_receipt(project, planned):
    (job,) = planned()
    text = Path("study.yaml").read_text().replace("name: heat", "name: later")
    Path("later.yaml").write_text(text.replace("h: 1/5", "h: [1/5, 1/6]"))
    plan = Plan(read_options({}), Launch())
    plan.add([Path("study.yaml")])
    (shared,) = plan.receipts["heat"]
    write_receipt(Path(shared), {job["key"]: False})

    plan.add([Path("later.yaml")])
    assert Path(shared).exists()
    (other,) = set(plan.receipts["later"]) - {shared}
    assert job["key"] not in Path(other).with_suffix(".json").read_text()
