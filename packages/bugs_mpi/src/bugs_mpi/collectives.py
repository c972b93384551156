"""Allreduce and Allgatherv for the samplers' kernels, which call the MPI library by address."""

import ctypes
from typing import Any

import numpy as np
from bugs_math.jit import helper, kernel
from bugs_math.structs import Floats, Indices, Ints, Struct, call_for_status, caster
from bugs_samplers import Team


class _Library(Struct):
    """Addresses and handles.

    A handle is a 32-bit integer in MPICH and a pointer in Open MPI. Each is passed as 64 bits, which
    serves both: the callee reads the low half of its register, or of its 8-byte stack slot.
    Apple's arm64 packs stack arguments, but there only the request pointer is on the stack.
    """

    allreduce: int
    allgatherv: int
    start_allreduce: int
    start_allgatherv: int
    test: int
    give_way: int
    in_place: int
    double: int
    sum: int
    communicator: int
    crowded: int
    request: Ints
    finished: Indices
    status: Ints


_as_library = caster(_Library)


@helper
def _wait_politely(mpi: _Library) -> None:
    while True:
        call_for_status(mpi.test, mpi.request, mpi.finished, mpi.status)
        if mpi.finished[0]:
            return
        call_for_status(mpi.give_way, 0)


@kernel
def _add(context: int, values: Floats, count: int) -> None:
    mpi = _as_library(context)
    arguments = (mpi.in_place, values, count, mpi.double, mpi.sum, mpi.communicator)
    if mpi.crowded:
        call_for_status(mpi.start_allreduce, *arguments, mpi.request)
        _wait_politely(mpi)
    else:
        call_for_status(mpi.allreduce, *arguments)


@kernel
def _gather(context: int, values: Floats, counts: Indices, starts: Indices) -> None:
    mpi = _as_library(context)
    arguments = (mpi.in_place, 0, mpi.double, values, counts, starts, mpi.double, mpi.communicator)
    if mpi.crowded:
        call_for_status(mpi.start_allgatherv, *arguments, mpi.request)
        _wait_politely(mpi)
    else:
        call_for_status(mpi.allgatherv, *arguments)


def _signed(word: int) -> int:
    return ctypes.c_int64(word).value


class Collectives:
    """The samplers' `team` for a communicator. The team is valid for as long as this object lives.

    MPI's blocking calls spin, so with more ranks than cores each costs a time slice of the system's
    scheduler. A `crowded` team polls instead, and gives up its core between polls.
    """

    def __init__(self, communicator: Any, crowded: bool) -> None:
        from mpi4py import MPI

        # The kernels cannot report a failed call, and must not go on with a partial sum.
        communicator.Set_errhandler(MPI.ERRORS_ARE_FATAL)
        symbols = ctypes.CDLL(MPI.__file__)  # finds whichever MPI library mpi4py is linked to

        def address(name: str) -> int:
            return ctypes.cast(getattr(symbols, name), ctypes.c_void_p).value or 0

        self._library = _Library(
            allreduce=address("MPI_Allreduce"),
            allgatherv=address("MPI_Allgatherv"),
            start_allreduce=address("MPI_Iallreduce"),
            start_allgatherv=address("MPI_Iallgatherv"),
            test=address("MPI_Test"),
            give_way=address("sched_yield"),
            in_place=_signed(int(MPI.IN_PLACE)),
            double=_signed(MPI.DOUBLE.handle),
            sum=_signed(MPI.SUM.handle),
            communicator=_signed(communicator.handle),
            crowded=int(crowded),
            request=np.zeros(1, np.int64),
            finished=np.zeros(1, np.int32),
            status=np.zeros(16, np.int64),
        )
        self.team = Team(
            rank=communicator.rank,
            size=communicator.size,
            context=self._library.address,
            add=_add.address,
            gather=_gather.address,
        )
