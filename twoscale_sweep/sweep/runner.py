"""`run`: carry a pipeline through to its result, doing only what is still missing."""

import errno
import logging
import os
import re
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from ..errors import InputError, RunError
from ..storage.files import check_apart, folder_at
from ..storage.metadata import build_metadata
from ..storage.netcdf import write_netcdf
from ..storage.reading import open_result, staging_path
from ..storage.shards import raw_bytes
from ..storage.store import Store
from . import cost
from .destination import check_same_plan, checked_path, existing_store, is_netcdf, is_published
from .engines import BlockTask, Engine, local_threads, open_engine, run_on_threads
from .jobs import Job, copy_job, grid_job
from .pipeline import Output, Source, find_files, load_pipeline
from .progress import show_progress
from .report import RunReport
from .table_job import run_table
from .weather_job import weather_job

_ATTEMPTS = 3

_log = logging.getLogger(__name__)


def _one_thread() -> AbstractContextManager[Engine]:
    return nullcontext(partial(run_on_threads, 1))


@dataclass(frozen=True)
class _Settings:
    engine: Callable[[], AbstractContextManager[Engine]] = _one_thread
    part: tuple[int, int] = (0, 1)
    overwrite: bool = False
    dry_run: bool = False


def run(
    pipeline: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    part: str | tuple[int, int] | None = None,
) -> RunReport:
    """Run a pipeline, given as a TOML file or a dict. Run it again to finish what was cut short.

    Parameters
    ----------
    output
        A path ending in .zarr or .nc, or an s3:// store, in place of the pipeline's own.
    overwrite
        Replace other data, or a finished result. An unfinished run of this pipeline is resumed.
    dry_run
        Report the size of the work, and write nothing.
    workers
        The number of local threads; by default one for each core.
    scheduler, client
        A dask.distributed scheduler's address or file, or a `Client`.
    part
        "I/N" or (I, N): do share I of N, counting from 0, as one task of a job array.
    """
    start = time.monotonic()
    scheduler = _checked_engine(workers, scheduler, client)
    if part is not None and overwrite:
        raise InputError(
            "--part cannot go with --overwrite, as parts would erase each other's work."
        )
    content, folder = load_pipeline(pipeline)
    content = content.model_copy(update={"parameters": find_files(content.parameters, folder)})
    cluster = content.cluster if workers is None and part is None else None
    settings = _Settings(
        partial(open_engine, workers, scheduler, cluster), _checked_part(part), overwrite, dry_run
    )
    if content.output.summary and content.job != "farm_power":
        raise InputError("output.summary applies only to job = 'farm_power'.")
    path = checked_path(content.output.path if output is None else output)
    if content.job == "table":
        if part is not None or scheduler is not None:
            raise InputError("A table is built in one process, so it takes no part or scheduler.")
        return run_table(content, path, overwrite, dry_run)
    job = weather_job(content) if content.job == "farm_power" else grid_job(content)
    for source in job.input_paths:
        check_apart(path, source)
    computed, done = _with_retries(job, path, content.output, settings)
    plan = job.plan
    sizes, variables = job.shown or (plan.layout.sizes, tuple(plan.variables))
    return RunReport(
        path=path,
        job=content.job,
        sizes=sizes,
        variables=variables,
        blocks=plan.layout.n_blocks,
        blocks_done=done,
        blocks_computed=computed,
        files=plan.n_files,
        raw_bytes=raw_bytes(plan),
        memory_bytes=cost.memory_bytes(job, local_threads(workers)),
        seconds=time.monotonic() - start,
    )


def _checked_engine(workers: Any, scheduler: Any, client: Any) -> Any:
    if sum(choice is not None for choice in (workers, scheduler, client)) > 1:
        raise InputError("Give only one of workers (local threads), scheduler and client.")
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}.")
    return client if scheduler is None else scheduler


def _checked_part(part: Any) -> tuple[int, int]:
    text = "/".join(map(str, part)) if isinstance(part, tuple | list) else str(part or "0/1")
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"part must be I/N with I from 0 to N - 1, not {part!r}.")
    return int(match[1]), int(match[2])


def _with_retries(job: Job, path: str, output: Output, settings: _Settings) -> tuple[int, int]:
    """Return the blocks computed and the blocks done.

    A twin run that finishes first clears the work folder away. The files that go missing then are
    no fault, so the store is simply looked at afresh.
    """
    produce = partial(_stage_and_publish, output=output) if is_netcdf(path) or job.reduce else _fill
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return produce(job, path, settings)
        except FileNotFoundError as error:
            if attempt == _ATTEMPTS:
                raise RunError(f"Cannot write {path}: {error}.") from error
            settings = replace(settings, overwrite=False) if not is_netcdf(path) else settings
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise RunError(
                f"The run on {path} stopped: {error.strerror or error}. Finished blocks are kept; "
                f"{'make room and ' if full else ''}run the same command again."
            ) from error
    raise AssertionError


def _resumable(job: Job, path: str, overwrite: bool, restart_finished: bool) -> Store | None:
    """Return the store to carry on with, or None to start anew."""
    if not overwrite:
        return existing_store(path, job.plan)
    with suppress(InputError):
        store = existing_store(path, job.plan)
        return None if store and restart_finished and store.is_complete() else store
    return None


def _fill(
    job: Job, path: str, settings: _Settings, staged_for: str | None = None
) -> tuple[int, int]:
    """Write this run's share of the blocks that a store lacks."""
    store = _resumable(job, path, settings.overwrite, restart_finished=staged_for is None)
    finished = store.finished_blocks() if store else {}
    if settings.dry_run:
        return 0, len(finished)
    n_blocks, folder = job.plan.layout.n_blocks, folder_at(path)
    replaces = store is None and settings.overwrite
    reclaimed = sum(size for _, size in folder.sizes()) if replaces else 0
    cost.check_disk(job, path, n_blocks - len(finished), is_netcdf(staged_for or ""), reclaimed)
    index, count = settings.part
    missing = [block for block in range(index, n_blocks, count) if block not in finished]

    # The engine comes first: if it cannot start, nothing has been written or removed.
    with settings.engine() if missing else _one_thread() as engine:
        if replaces:
            folder.remove()
        store = store or Store.create(path, job.plan)
        check_same_plan(store, job.plan)
        metadata = build_metadata(store.plan, job.coords, job.attrs_of)
        if missing:
            store.begin(metadata)
            _log.info(
                "Computing %d of %d blocks (%d done before) into %s.",
                len(missing),
                n_blocks,
                len(finished),
                path,
            )
            with show_progress(len(missing)) as advance:
                engine(BlockTask(store, job.start_block), missing, advance)
    return len(missing), store.finish(metadata)


def _stage_and_publish(job: Job, path: str, settings: _Settings, output: Output) -> tuple[int, int]:
    """Collect the blocks in a store beside the result, which is then written in one pass."""
    staging, n_blocks = staging_path(path), job.plan.layout.n_blocks
    if not settings.overwrite and is_published(path, job.plan.identity):
        if (
            not settings.dry_run
            and (store := Store.at(staging))
            and store.plan.identity == job.plan.identity
        ):
            store.folder.remove()
        return 0, n_blocks
    computed, done = _fill(job, staging, settings, staged_for=path)
    if done < n_blocks or settings.dry_run:
        return computed, done
    _log.info("Writing %s.", path)
    try:
        staged = open_result(staging)
        result = job.reduce(staged) if job.reduce else staged
        if is_netcdf(path):
            # An export that was killed leaves its temporary file here, and it may be huge.
            folder_at(staging).remove_temporaries()
            write_netcdf(result, path, scratch=staging)
        else:
            _fill(
                copy_job(result, job.plan.identity, output),
                path,
                _Settings(overwrite=settings.overwrite),
            )
    except (InputError, RunError, OSError):
        # Another part may have published the result, and removed the blocks, in the meantime.
        if Store.at(staging) or not is_published(path, job.plan.identity):
            raise
    folder_at(staging).remove()
    return computed, done


def save_dataset(dataset: xr.Dataset, path: str | os.PathLike[str], overwrite: bool) -> str:
    """Write a dataset, which may be lazy, as netCDF or zarr in bounded memory."""
    path = checked_path(path)
    if folder_at(path).holds_data() and not overwrite:
        raise InputError(f"{path} already exists. Choose another path, or pass --overwrite.")
    if is_netcdf(path):
        write_netcdf(dataset, path)
    else:
        folder_at(path).remove()
        _fill(copy_job(dataset, {"job": "copy"}, Output()), path, _Settings())
    return path
