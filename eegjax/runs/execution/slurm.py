"""Runs work items as a Slurm job array, through submitit."""

import contextlib
import logging
import multiprocessing.pool
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import submitit

from eegjax.runs.execution.work_items import Cluster, Failure, WorkItem, run_item
from eegjax.runs.storage.workdir import Workdir
from eegjax.support import InputError, files

_LONGEST_POLL_S, _RETRY_S, _ANSWER_S, _PATIENCE_S = 30, 10, 120, 1800


class _SlurmJob(submitit.helpers.Checkpointable):
    """Trains a batch of items. When requeued, it skips finished folds and resumes the rest."""

    def __call__(self, items: list[WorkItem]) -> list[Failure]:
        return [(item, error) for item in items if (error := run_item(item, lambda _: None))]


def _unanswered(command: str, advice: str) -> InputError:
    return InputError(
        f"Slurm has not answered {command} for {_PATIENCE_S / 60:.0f} minutes. {advice}"
    )


def _in_queue(array: str) -> bool:
    """Whether the job array is still waiting or running. A short outage of Slurm is waited out.

    It asks squeue, since many clusters have no sacct.
    """
    deadline, reason = time.monotonic() + _PATIENCE_S, "no reply"
    command = ["squeue", "-h", "-o", "%i", "-j", array]
    while (left := deadline - time.monotonic()) > 0:
        with contextlib.suppress(subprocess.TimeoutExpired):
            answer = subprocess.run(
                command, capture_output=True, text=True, timeout=min(left, _ANSWER_S)
            )
            if not answer.returncode or "Invalid job id" in answer.stderr:
                return bool(answer.stdout.strip())
            reason = answer.stderr.strip() or reason
            time.sleep(min(left, _RETRY_S))
    advice = "The jobs go on, and the same command again waits for them"
    raise _unanswered("squeue", f"{advice} ({reason}).")


def _wait(array: str, items: Sequence[WorkItem], advance: Callable[[float], None]) -> None:
    subject_sets, pause = {(item.root, item.subject_set) for item in items}, 1.0

    def share_done() -> float:
        return sum(Workdir(root).share_done(subject_set) for root, subject_set in subject_sets)

    reported = share_done()
    while _in_queue(array):
        time.sleep(pause := min(1.2 * pause, _LONGEST_POLL_S))
        advance((done := share_done()) - reported)
        reported = done


def _submit(batches: list[list[WorkItem]], folder: Path, cluster: Cluster) -> list[submitit.Job]:
    executor = submitit.SlurmExecutor(folder, max_num_timeout=100)
    executor.update_parameters(
        job_name="eegjax",
        partition=cluster.partition,
        time=cluster.minutes,
        cpus_per_task=cluster.cpus,
        array_parallelism=len(batches),
        signal_delay_s=min(90, 15 * cluster.minutes),
        additional_parameters={"requeue": True},
        **({"mem": f"{cluster.memory_gb}G"} if cluster.memory_gb else {}),
        **({"gpus_per_node": cluster.gpus} if cluster.gpus else {}),
    )
    try:
        with multiprocessing.pool.ThreadPool(1) as pool:  # submitit would wait for sbatch for ever
            return pool.apply_async(executor.map_array, (_SlurmJob(), batches)).get(_PATIENCE_S)
    except multiprocessing.TimeoutError as error:
        advice = "It may still take the jobs, so look at squeue -n eegjax before you try again."
        raise _unanswered("sbatch", advice) from error
    except submitit.core.utils.FailedJobError as error:
        raise InputError(f"Slurm refused the jobs: {str(error).strip()}") from error


def run_on_cluster(
    items: Sequence[WorkItem], advance: Callable[[float], None], root: Path, cluster: Cluster
) -> list[Failure]:
    """Submits the unfinished items as a job array, waits, and returns those that failed.

    If an earlier command's array is still at work in `root`, it waits for that one first.
    """
    if not shutil.which("sbatch"):
        raise InputError("--slurm_partition needs Slurm, and sbatch is not on the PATH.")
    folder = root / "slurm"
    record = folder / "array_id"
    if record.exists() and _in_queue(array := record.read_text()):
        logging.warning(
            "Job array %s from an earlier command is still at work; waiting for it.", array
        )
        _wait(array, items, advance)
    items = [item for item in items if Workdir(item.root).share_done(item.subject_set) < 1]
    if not items:
        return []
    # Neighbouring items share a compiled program, so they go to the same job.
    size = -(-len(items) // cluster.jobs)
    batches = [list(items[start : start + size]) for start in range(0, len(items), size)]
    jobs = _submit(batches, folder, cluster)
    files.write_text(record, array := jobs[0].job_id.partition("_")[0])
    logging.warning(
        "Submitted job array %s. It goes on if this command stops; scancel ends it.", array
    )
    _wait(array, items, advance)
    failures = []
    for job, batch in zip(jobs, batches, strict=True):
        lost = [
            (item, f"Slurm job {job.job_id} ended early; see {job.paths.stderr}") for item in batch
        ]
        if job.paths.result_pickle.exists():
            with contextlib.suppress(submitit.core.utils.UncompletedJobError):
                lost = job.result()
        failures += [f for f in lost if Workdir(f[0].root).share_done(f[0].subject_set) < 1]
    return failures
