"""Where jobs run. Each pool gives the number of a request and its answer, as they finish."""

import contextlib
import itertools
import json
import logging
import secrets
import time
from asyncio import CancelledError
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TYPE_CHECKING, Any

from ...engine.errors import InputError, RunError, missing_extra
from .process import Processes, ask_on_worker, release_worker

if TYPE_CHECKING:
    from distributed import Client, Future

Answers = Generator[tuple[int, str], None, None]
CONNECT_SECONDS = 10.0
_POLL_SECONDS = 0.05


def on_this_machine(requests: Sequence[str], workers: int) -> Answers:
    processes, threads = Processes(), ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(processes.ask, request): number for number, request in enumerate(requests)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.close()


def on_cluster(requests: Sequence[str], address: str, progress: Callable[[str], None]) -> Answers:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    # It logs with tracebacks what is reported here in words.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error}). Start `dask scheduler`, and give its address."
        ) from None
    batch = secrets.token_hex(8)
    with client:
        numbers = {f"job-{batch}-{number}": number for number in range(len(requests))}
        futures = client.map(ask_on_worker, requests, key=list(numbers), batch=batch)
        try:
            finishing = distributed.as_completed(futures, loop=client.loop)
            for future in _finished(client, finishing, address, progress):
                yield numbers[str(future.key)], _answer(future)
        finally:
            with contextlib.suppress(Exception):
                if client.status == "running":
                    client.cancel(futures)
                    client.run(release_worker, batch, on_error="ignore")


def _finished(
    client: "Client", finishing: Any, address: str, progress: Callable[[str], None]
) -> Iterator["Future"]:
    for polls in itertools.count(1):
        finished = finishing.next_batch(block=False)
        if client.status != "running" or any(future.cancelled() for future in finished):
            raise RunError(f"the scheduler at {address} is lost. Run the batch again to do the rest.")
        yield from finished
        if finishing.is_empty():
            return
        with contextlib.suppress(Exception):
            if polls % 40 == 0 and not client.nthreads():
                progress(f"waiting for a worker to join {address}")
        time.sleep(_POLL_SECONDS)


def _answer(future: "Future") -> str:
    try:
        return str(future.result())
    except (Exception, CancelledError) as error:  # Such as a job whose workers were all killed.
        return json.dumps({"error": f"the cluster failed it: {type(error).__name__}: {error}"})
