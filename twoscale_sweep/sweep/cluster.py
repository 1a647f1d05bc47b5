"""Start SLURM or PBS workers from a pipeline's [cluster] section, through dask-jobqueue."""

import logging
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError, RunError
from .pipeline import Cluster

_SUBMIT_COMMANDS = {"slurm": "sbatch", "pbs": "qsub"}

_log = logging.getLogger(__name__)


def can_submit(section: Cluster) -> bool:
    """Say whether this machine has the queue. If not, the same pipeline runs on local threads."""
    command = _SUBMIT_COMMANDS[section.kind]
    if shutil.which(command) is None:
        _log.warning(
            "There is no %s here, so [cluster] is left aside and local threads are used.", command
        )
        return False
    return True


def make_cluster(section: Cluster) -> Any:
    """Return a cluster with a running scheduler and no jobs yet."""
    try:
        from dask_jobqueue import PBSCluster, SLURMCluster
    except ImportError:
        raise InputError(
            "[cluster] needs dask-jobqueue: install this package's 'cluster' extra."
        ) from None
    settings = section.model_dump(
        exclude={"kind", "jobs", "host", "directives", "prologue"}, exclude_none=True
    )
    try:
        return {"slurm": SLURMCluster, "pbs": PBSCluster}[section.kind](
            **settings,
            python=shlex.quote(sys.executable),
            job_name="twoscale-sweep",
            job_extra_directives=section.directives,
            job_script_prologue=section.prologue,
            scheduler_options={"dashboard": False, "dashboard_address": f"{section.host or ''}:0"}
            | ({"host": section.host} if section.host else {}),
        )
    except ValueError as error:
        raise InputError(f"[cluster] cannot be used: {error}") from None


@contextmanager
def start_cluster(section: Cluster) -> Iterator[Any]:
    """Keep `jobs` jobs queued or running, replacing any that end, and cancel them on leaving."""
    with make_cluster(section) as cluster:
        # `scale` would only log a refusal by the queue, and the run would wait for ever.
        for _ in range(section.jobs):
            cluster.worker_spec.update(cluster.new_worker_spec())
        try:
            cluster.sync(cluster._correct_state)
        except RuntimeError as error:
            from distributed import Status

            # The cluster will not close while it counts a refused job as about to start.
            for job in cluster._created:
                job.status = Status.failed if job.job_id is None else job.status
            raise RunError(f"The queue refused a job: {' '.join(str(error).split())}") from None
        cluster.adapt(minimum_jobs=section.jobs, maximum_jobs=section.jobs)
        _log.info("Submitted %d %s jobs.", section.jobs, section.kind.upper())
        yield cluster
