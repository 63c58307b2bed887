"""Getting an exception out of a function that an integrator calls."""

import signal
import sys
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import qutip
from scipy.integrate import ode

T = TypeVar("T")


class ErrorGate(ABC):
    _defers_errors = False
    _failure: BaseException | None = None
    watch: Callable[[float], None] | None = None  # which is told the time of each evaluation

    @abstractmethod
    def qobjevo(self) -> qutip.QobjEvo:
        """Whose functions are `guarded`."""

    @contextmanager
    def deferring_errors(self) -> Iterator[None]:
        """SciPy's integrators garble or ignore an exception, Ctrl-C too, so raise it afterwards.

        Meanwhile the derivative is 0, which lets the integrator run to its end at once.
        """

        def interrupt(*_: object) -> None:
            self._failure = KeyboardInterrupt()

        is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ours = is_default and threading.current_thread() is threading.main_thread()
        self._defers_errors = True
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="scipy.integrate")  # QuTiP raises these
                yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self._defers_errors, failure, self._failure = False, self._failure, None
            if failure is not None:
                raise failure from failure.__cause__

    def guarded(self, function: Callable[..., T], *arguments: object) -> T | None:
        """Its value, or None once there is an error that waits to be raised."""
        if self._failure is None:
            try:
                return function(*arguments)
            except BaseException as error:
                if not (self._defers_errors or self._raises_after_the_step()):
                    raise
                self._failure = error
        return None

    def _raises_after_the_step(self) -> bool:
        """In a user's own call to QuTiP, raise when it asks SciPy whether the step succeeded."""
        frame = sys._getframe()
        while (caller := frame.f_back) and frame.f_code is not ode.integrate.__code__:
            frame = caller
        if caller is None or not caller.f_globals.get("__name__", "").startswith("qutip.solver"):
            return False
        integrator = frame.f_locals["self"]

        def successful() -> bool:
            del integrator.successful
            failure, self._failure = self._failure, None
            assert failure is not None
            raise failure

        integrator.successful = successful
        return True
