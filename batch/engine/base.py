"""How the steps of a job run on Dask.

A job is written once, as plain code that calls an `Engine`. `StagedEngine` runs each step when it
is called and gets back small handles and summaries. `lazy.Lazy` only records them in one graph:
what it returns are placeholders that can be passed on or have a field picked, but not looked at.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar, cast

import dask
import dask.threaded
from dask.delayed import Delayed
from dask.local import get_sync

from quaketree.schemas.monitor import Monitor

from .graph import Graph, Tasks
from .store import PartitionedTable, Store, TableRef

T = TypeVar("T")
S = TypeVar("S")

#: Computes some keys of a graph, calling back as each one ends, and returns their results in order.
Runner = Callable[[Tasks, Sequence[Any], Callable[[], None]], Sequence[Any]]


class Engine(Protocol):
    store: Store
    #: Cores that the tasks of one step may share out among themselves.
    threads: int
    #: Tasks that can run at once, or None where the scheduler is not known yet.
    slots: int | None

    def map(self, step: str, task: Callable[..., T], *each: Sequence[Any], **all_: Any) -> list[T]:
        """Run `task` once a block, with one item of each sequence and all the keywords."""

    def map_merging(
        self,
        step: str,
        task: Callable[..., tuple[T, S]],
        merge: Callable[[Sequence[S]], S],
        *each: Sequence[Any],
        **all_: Any,
    ) -> tuple[list[T], S]:
        """As `map`, for tasks that also give a summary too large to keep one of for each block."""

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a quick function of summaries."""

    def known(self, value: T, otherwise: S) -> T | S:
        """A result if it can be looked at already, or else the estimate."""

    def with_warnings(self, values: list[T], messages: Sequence[str]) -> list[T]:
        """The same values. A graph left to the user warns when it first computes one."""

    def gather(self, scattered: Sequence[PartitionedTable], block: int) -> TableRef:
        """A block's share of the tables, in their order."""

    def discard(self, items: Iterable[TableRef | PartitionedTable]) -> None:
        """Free what no later step needs."""


def shuffle(engine: Engine, scattered: Sequence[PartitionedTable], blocks: int) -> list[TableRef]:
    """Every block's share of the tables."""
    return [engine.gather(scattered, block) for block in range(blocks)]


class StagedEngine:
    """Runs each step as a Dask graph of its own. With a store on disk, no task holds data after
    it ends, so memory does not grow with the catalog and a lost worker loses only its one task.
    """

    def __init__(self, run: Runner, store: Store, monitor: Monitor, threads: int, slots: int):
        self.store, self.threads = store, threads
        self.slots: int | None = slots
        self._run, self._monitor = run, monitor
        self._wave = max(16, 4 * slots)

    def map(self, step: str, task: Callable[..., T], *each: Sequence[Any], **all_: Any) -> list[T]:
        rows = list(zip(*each, strict=True))
        return self._map(step, partial(task, **all_), rows, 0, len(rows))

    def map_merging(
        self,
        step: str,
        task: Callable[..., tuple[T, S]],
        merge: Callable[[Sequence[S]], S],
        *each: Sequence[Any],
        **all_: Any,
    ) -> tuple[list[T], S]:
        rows = list(zip(*each, strict=True))
        items: list[T] = []
        merged: list[S] = []
        for done in range(0, len(rows), self._wave):
            wave = rows[done : done + self._wave]
            results = self._map(step, partial(task, **all_), wave, done, len(rows))
            items += [item for item, _ in results]
            for k in range(0, len(results), 4):  # a few at a time, as merging copies them
                merged = [merge(merged + [summary for _, summary in results[k : k + 4]])]
            del results
        return items, merged[0]

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return function(*arguments)

    def known(self, value: T, otherwise: S) -> T | S:
        return value

    def with_warnings(self, values: list[T], messages: Sequence[str]) -> list[T]:
        return values

    def gather(self, scattered: Sequence[PartitionedTable], block: int) -> TableRef:
        return TableRef.join([partitioned.partition(block) for partitioned in scattered])

    def discard(self, items: Iterable[TableRef | PartitionedTable]) -> None:
        self.store.discard(items)

    def _map(
        self, step: str, task: "partial[T]", rows: list[tuple[Any, ...]], done: int, total: int
    ) -> list[T]:
        def advance() -> None:
            nonlocal done
            done += 1
            self._monitor.progress(step, done, total)

        self._monitor.progress(step, done, total)
        graph = Graph()
        keys = []
        for first, *rest in rows:
            if isinstance(first, Delayed):  # a partition of the user's Dask DataFrame
                keys.append(graph.add(task, [first, *rest]))
            else:  # bound beforehand, which keeps Dask from searching through the arguments
                keys.append(graph.add(partial(task, first, *rest), []))
        return list(self._run(graph.culled(keys), keys, advance))


def run_on_threads(
    tasks: Tasks, keys: Sequence[Any], advance: Callable[[], None], *, threads: int
) -> Sequence[Any]:
    """The `Runner` of a job with no Dask cluster."""
    ours = set(keys)

    def after_task(key: Any, *_: Any) -> None:
        if key in ours:
            advance()

    callbacks = [(None, None, None, after_task, None)]
    if len(tasks) == 1:
        return cast(Sequence[Any], get_sync(tasks, keys, callbacks=callbacks))
    # A pool of our own, so that no task is still writing after an error or an interrupt.
    with ThreadPoolExecutor(threads) as pool:
        return cast(Sequence[Any], dask.threaded.get(tasks, keys, pool=pool, callbacks=callbacks))
