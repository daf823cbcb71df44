"""Choose where batches run."""

from contextlib import AbstractContextManager, nullcontext


def executor_at(cluster: str | None) -> AbstractContextManager[object]:
    """Run the enclosed batches on the Dask scheduler at this address, or on local threads."""
    if cluster is None:
        return nullcontext()
    from engine.execution.dask import use_cluster

    return use_cluster(cluster)
