"""The program of a worker that the master starts: `spawned_worker ADDRESS TEAM SIZE CROWDED`."""

import contextlib
import os
import queue
import signal
import socket
import sys
import threading
from functools import partial

from bugs_driver.internal import run_briskly
from bugs_driver.workers.pool import DONE, failed

from bugs_mpi.mpi_library import join_world


def _listen(link: socket.socket, orders: queue.SimpleQueue[list[int]]) -> None:
    """End the process when the master hangs up or dies, even while a kernel or MPI call is running."""
    with contextlib.suppress(OSError):
        while (received := socket.recv_fds(link, 1, 1))[0]:
            orders.put(received[1])
    os._exit(0)


def serve(address: str, team: int, size: int, crowded: bool) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a batch system signals every process; the master answers
    link = socket.socket(socket.AF_UNIX)
    try:
        link.connect(address)
    except OSError:
        return  # the master has already given up
    orders: queue.SimpleQueue[list[int]] = queue.SimpleQueue()
    listener = threading.Thread(target=_listen, args=(link, orders), daemon=True)
    listener.start()

    from bugs_mpi.socket_messages import open_order, send_report

    report = partial(send_report, link)
    try:
        communicator = join_world(size) if size > 1 else None
        from bugs_mpi.teammates import worker_in

        worker = worker_in(team, communicator, crowded)
        while True:
            for descriptor in orders.get():  # a request to pause has none
                worker.obey(open_order(descriptor), report, lambda: not orders.empty())
                report(DONE)
    except BaseException as error:
        with contextlib.suppress(OSError):
            report(failed(error))
    listener.join()  # to leave first would make mpiexec kill the team before the master has the message


if __name__ == "__main__":
    run_briskly(partial(serve, sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4] == "1"))
