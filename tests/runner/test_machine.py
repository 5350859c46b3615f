"""The limits of a process, read from mock trees in the layouts that Slurm, systemd and Docker make."""

import os

import pytest

from mrfmc.runner.machine import usable_bytes, usable_cores

MIB, NO_LIMIT = 1 << 20, 9223372036854771712
V2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 25 0:27 {0} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n"
    "32 25 0:28 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "33 25 0:29 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "34 25 0:30 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
TREES = {
    "Slurm on version 2, with the limits on the job": (
        "0::/slurm/job_7/step_0/task_0\n",
        V2,
        {
            "slurm/memory.max": "max",
            "slurm/job_7/memory.max": 300 * MIB,
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_7/step_0/memory.max": 900 * MIB,
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": MIB,
        },
    ),
    "systemd, with a soft limit and an odd name": (
        "0::/user.slice/a:b c.scope\n",
        V2,
        {"user.slice/a:b c.scope/memory.high": 300 * MIB, "user.slice/cpu.max": "300000 100000"},
    ),
    "Slurm on version 1": (
        "5:cpuset:/other\n4:cpu,cpuacct:/slurm/job_7\n3:memory:/slurm/job_7/step_0\n1:name=systemd:/x\n0::/x\n",
        V1.format("/"),
        {
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": 300 * MIB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 150000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 50000,
        },
    ),
    "Docker on version 1, which mounts only its own group": (
        "4:cpu,cpuacct:/docker/a b\n3:memory:/docker/a b/inner\n",
        V1.format(r"/docker/a\040b"),
        {
            "memory/inner/memory.limit_in_bytes": 300 * MIB,
            "cpu,cpuacct/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
    ),
    "a namespace that the process has left": (
        "0::/../x\n",
        V2,
        {"memory.max": 300 * MIB, "cpu.max": "3 1", "../x/memory.max": 1},
    ),
    "a container without /proc": (None, None, {"memory.max": 300 * MIB, "cpu.max": "3 1"}),
}


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def tree(groups, mounts, limits):
        files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
        for name, text in (files | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}).items():
            if text is not None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return tree


@pytest.mark.skipif(os.name == "nt", reason="the names of control groups are not allowed in files")
@pytest.mark.parametrize("name", TREES)
def test_the_least_limit_above_the_process_holds(name, tree):
    root = tree(*TREES[name])
    assert (usable_bytes(root), usable_cores(root)) == (300 * MIB, 3)


def test_without_limits_the_whole_machine_is_used(tree, tmp_path):
    physical = usable_bytes(tmp_path)
    root = tree(
        "0::/a\nnonsense", f"{V2}nonsense - \n", {"a/memory.max": "max", "a/cpu.max": "max 100000", "cpu.max": "0 0"}
    )
    assert (usable_bytes(root), usable_cores(root)) == (physical, 64) and physical > 300 * MIB
