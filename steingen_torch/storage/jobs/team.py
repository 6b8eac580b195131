"""The processes that share one job: a single one, or the ranks of ``torchrun``."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
from torch import distributed

from steingen_torch.errors import SteinGenError

__all__ = ["Team", "launched_team"]

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Team:
    rank: int = 0
    size: int = 1

    def from_leader(self, work: Callable[[], _Result]) -> _Result:
        """Rank 0 does the work, and every rank gets its result or its error."""
        if self.size == 1:
            return work()
        outcome: list[Any] = [None, None]
        if self.rank == 0:
            try:
                outcome[0] = work()
            except SteinGenError as error:
                outcome[1] = str(error)
        with _losing_a_rank():
            distributed.broadcast_object_list(outcome)
        if outcome[1] is not None:
            raise SteinGenError(outcome[1])
        return outcome[0]

    def wait(self) -> None:
        if self.size > 1:
            with _losing_a_rank():
                distributed.barrier()


@contextmanager
def _losing_a_rank() -> Iterator[None]:
    try:
        yield
    except RuntimeError:
        raise SteinGenError(
            "another rank has stopped; run the same command again to finish"
        ) from None


@contextmanager
def launched_team() -> Iterator[Team]:
    is_launched = "RANK" in os.environ and "MASTER_ADDR" in os.environ
    if not is_launched or int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield Team()
        return
    # Ranks exchange only a few words, but may wait for each other as long as the job lasts.
    distributed.init_process_group("gloo", timeout=timedelta(days=30))
    try:
        if torch.cuda.is_available():  # "cuda" then means this rank's own GPU
            local_rank = int(os.environ.get("LOCAL_RANK", "0"))
            torch.cuda.set_device(local_rank % torch.cuda.device_count())
        yield Team(distributed.get_rank(), distributed.get_world_size())
    finally:
        distributed.destroy_process_group()
