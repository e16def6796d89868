"""Spreads tests and proofs over a dask.distributed cluster. The scheduler reruns what a lost worker held."""

from __future__ import annotations

import hashlib
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lustre_py.deadlines import NEVER, Deadline, checkpoint
from lustre_py.errors import LustreError, RunError, UsageError

if TYPE_CHECKING:
    from lustre_py.sim.random_testing.campaign import Plan, Tally
    from lustre_py.verify.agenda import Job
    from lustre_py.verify.ledger import Ledger

_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 0.25
LATENCY_SECONDS = 1.5  # past its limit, a cluster's answer is waited for so long
_latest = threading.local()  # each worker thread keeps its compiled campaign between tasks


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs dask.distributed", help="install lsim with the `cluster` extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as fault:
        raise RunError(f"cannot reach the scheduler at {address}: {fault}") from None
    with client:
        yield client


def ordered_results(
    address: str, function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]
) -> Generator[Any, None, None]:
    """In the order of the jobs, whichever worker ran them; only a few are under way at once."""
    with _connected(address) as client:
        pending: deque[Any] = deque()

        def oldest() -> Any:
            patience = Deadline(_WORKER_SECONDS, within=NEVER)
            while True:
                checkpoint()
                try:
                    if client.nthreads():
                        patience.end_in(_WORKER_SECONDS)
                    elif not patience.left:
                        raise TimeoutError(f"it has had no worker for {_WORKER_SECONDS} s")
                    if _finishes(pending[0]):
                        return pending.popleft().result()
                except LustreError:
                    raise
                except Exception as fault:
                    raise RunError(f"the cluster failed: {type(fault).__name__}: {fault}") from None

        for job in jobs:
            pending.append(client.submit(function, *job, pure=False))
            if len(pending) > 2 * max(sum(client.nthreads().values()), 1):
                yield oldest()
        while pending:
            yield oldest()


def _finishes(future: Any) -> bool:
    try:
        future.exception(timeout=_POLL_SECONDS)
    except TimeoutError:
        return False
    return True


def _tally(plan: bytes, traces: range, all_traces: int) -> Tally:
    from lustre_py.sim.random_testing.campaign import Campaign

    key = hashlib.sha256(plan).digest()
    if getattr(_latest, "key", None) != key:
        _latest.campaign, _latest.key = Campaign(pickle.loads(plan)), key
    return deque(_latest.campaign.run(traces, all_traces), maxlen=1)[0]


def tallies(
    address: str, plan: Plan, ranges: Iterable[range], all_traces: int
) -> Generator[Iterator[Tally], None, None]:
    def jobs() -> Iterator[tuple[Any, ...]]:
        import cloudpickle

        if "lsim_externs" in sys.modules:  # the workers have no copy of the --extern file
            cloudpickle.register_pickle_by_value(sys.modules["lsim_externs"])
        packed = cloudpickle.dumps(plan)
        yield from ((packed, traces, all_traces) for traces in ranges)

    for tally in ordered_results(address, _tally, jobs()):
        yield iter([tally])


def _proof(job: bytes, seconds: float) -> Ledger:
    from lustre_py.verify.budget import Budget

    return pickle.loads(job).run(Budget(seconds))


def proofs(address: str, jobs: Iterable[tuple[Job, float]]) -> Generator[Ledger, None, None]:
    """Each job comes with its seconds."""
    return ordered_results(address, _proof, ((pickle.dumps(job.portable()), seconds) for job, seconds in jobs))
