import pytest
import yaml

from mrfmc.models.registry import MODELS
from mrfmc.tasks.registry import TASKS, starter_of

PAIRS = [(task, model) for task in TASKS for model in starter_of(task).models]


@pytest.mark.parametrize(("task", "model"), PAIRS)
def test_the_starter_of_a_task_and_a_model_runs_without_warnings(task, model, command, tmp_path):
    text = command("init", task, model).stdout
    config = yaml.safe_load(text)
    assert config["task"] == task and (config["model"] == model or config["model"]["type"] == model)
    assert max(map(len, text.splitlines())) <= 110
    (tmp_path / "my.yaml").write_text(text)
    outcome = command("run", "my.yaml", "--quiet", "--no-figures")
    assert (outcome.exit_code, outcome.stderr) == (0, "")


def test_names_come_in_any_order_and_case_and_a_task_alone_takes_ising(command):
    assert command("init", "Potts", "FIT").stdout == command("init", "fit", "potts").stdout != ""
    assert all(command("init", task).stdout == command("init", task, "ising").stdout for task in TASKS)


def test_a_pair_is_refused_only_if_the_task_would_refuse_the_model(command, tmp_path):
    for task, model in {(task, model) for task in TASKS for model in MODELS} - set(PAIRS):
        refused = command("init", task, model)
        assert (refused.exit_code, refused.stdout) == (2, "")
        assert f"Its models are {', '.join(starter_of(task).models)}." in refused.stderr
        config = {"task": task, "model": yaml.safe_load(MODELS[model].starter)["model"]}
        (tmp_path / "my.yaml").write_text(
            yaml.safe_dump(config | ({"data": [[0, 1], [1, 1]]} if task == "fit" else {}))
        )
        assert command("run", "my.yaml", "--dry-run").stderr.split(": ")[2] in ("model", "model.type"), (task, model)
