import itertools

import pytest
from bugs_results import RunWriter, open_run


@pytest.fixture
def store(tmp_path):
    """Writes draws shaped (node, chain, draw) to a new run, in uneven blocks, and opens it."""
    numbers = itertools.count(1)

    def write(draws, first_iteration=1, thin=1):
        nodes, chains, samples = draws.shape
        folder, labels = tmp_path / f"run{next(numbers)}", [f"x[{k + 1}]" for k in range(nodes)]
        with RunWriter(folder, labels, chains, first_iteration, thin) as writer:
            for start, stop in itertools.pairwise([0, 1, 5, 5, max(5, samples // 2), None]):
                for chain in range(chains):
                    writer.append(chain, draws[:, chain, start:stop].T)
            writer.finish()
        return open_run(folder)

    return write
