"""Running a model's method in a process of its own, as the engine is C code that can crash."""

from collections.abc import Callable
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import TypeVar

from core.errors import NightflowError

_Result = TypeVar("_Result")


def run_isolated(method: Callable[[], _Result], timeout_s: float) -> _Result:
    """`method` and its result must be picklable. A crash or a hang raises `NightflowError`."""
    context = get_context("spawn")
    answers, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_answer, args=(method, theirs))
    process.start()
    theirs.close()
    try:
        if not answers.poll(timeout_s):
            raise NightflowError(f"the hydraulic engine gave no result in {timeout_s:,.0f} seconds")
        result: _Result | NightflowError = answers.recv()
    except EOFError:
        raise NightflowError("the hydraulic engine crashed on this model") from None
    finally:
        process.kill()
        process.join()
        answers.close()
    if isinstance(result, NightflowError):
        raise result
    return result


def _answer(method: Callable[[], object], answers: Connection) -> None:
    try:
        answers.send(method())
    except NightflowError as error:
        answers.send(error)
