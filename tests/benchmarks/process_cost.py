"""What a running process costs, from /proc."""

import os
from pathlib import Path


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mib(pid, kind="Pss"):
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:")) / 1024


def own_memory_mib(pid):
    """Without shared pages, whose share moves as other processes come and go."""
    return memory_mib(pid, "Anonymous")


def thread_count(pid):
    return len(list(Path(f"/proc/{pid}/task").iterdir()))


def descriptor_count(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))
