"""What a container leaves free, and how ranks share its processors."""

import pytest

from absiter._backend.process import cgroups
from absiter._backend.process.threads import CpuLimits
from absiter._operators.memory import available_memory

MiB = 2**20
NO_LIMIT = 9223372036854771712  # as version 1 writes it


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Put this process into the group /pod/job, and give it and its parent some files."""

    def enter(version, job, pod=None, name="job"):
        line, kind = ("4:cpu,memory", "cgroup") if version == 1 else ("0:", "cgroup2")
        root = tmp_path / "groups"
        (root / "pod" / name).mkdir(parents=True, exist_ok=True)
        (tmp_path / "cgroup").write_text(f"{line}:/pod/{name}\n")
        (tmp_path / "mountinfo").write_text(f"3 2 0:9 / {root} rw - {kind} none rw,cpu,memory\n")
        for folder, files in (root / "pod" / name, job), (root / "pod", pod or {}):
            for file, text in files.items():
                (folder / file).write_text(f"{text}\n")
        cgroups._limits.cache_clear()
        return root / "pod" / name

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    yield enter
    cgroups._limits.cache_clear()


def statistics(**mebibytes):
    return "\n".join(f"{name} {size * MiB}" for name, size in mebibytes.items())


def v1(limit, usage, **counts):
    files = {"memory.limit_in_bytes": limit * MiB if limit else NO_LIMIT}
    return files | {"memory.usage_in_bytes": usage * MiB, "memory.stat": statistics(**counts)}


def v2(limit, usage, high=None, **counts):
    files = {"memory.max": limit * MiB if limit else "max"}
    files["memory.high"] = high * MiB if high else "max"
    return files | {"memory.current": usage * MiB, "memory.stat": statistics(**counts)}


@pytest.mark.parametrize(
    "version, job, pod, free",
    [
        (1, v1(2000, 1900), None, 100),
        (2, v2(2000, 1900), None, 100),
        (2, v2(None, 900, high=1000), None, 100),
        (2, v2(2000, 1100, high=1000), None, 0),
        (2, v2(2000, 1900, file=900, shmem=300, active_file=200, inactive_file=400), None, 700),
        (1, v1(2000, 1900, inactive_file=1, total_inactive_file=400), None, 500),
        (2, v2(1000, 100), v2(2000, 1950), 50),
        (1, v1(None, 100), v1(2000, 1950), 50),
        (1, v1(None, 100, hierarchical_memory_limit=500), None, 400),
    ],
)
def test_free_memory(version, job, pod, free, container):
    container(version, job, pod)
    assert available_memory() == free * MiB


def test_memory_that_is_given_back_counts_at_once(container):
    job = container(2, v2(2000, 1900))
    assert available_memory() == 100 * MiB
    (job / "memory.current").write_text(str(1000 * MiB))
    assert available_memory() == 1000 * MiB


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "each, together, threads",
    [(None, 4, 1), (None, 2, 1), (None, 9, 2), (4, None, 4), (4, 12, 3), (None, None, 16)],
)
def test_four_ranks_on_64_cores(version, each, together, threads, container, monkeypatch):
    def quota(cores):
        if version == 2:
            return {"cpu.max": f"{cores * 1000 if cores else 'max'} 1000"}
        return {"cpu.cfs_quota_us": cores * 1000 if cores else -1, "cpu.cfs_period_us": 1000}

    monkeypatch.setattr("absiter._backend.process.threads.affinity", lambda: set(range(64)))
    node = []
    for rank in range(4):
        container(version, quota(each), quota(together), name=f"rank{rank}")
        node.append(CpuLimits.own())
    assert [rank.share(node) for rank in node] == [threads] * 4
