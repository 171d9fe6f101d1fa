"""Importing this makes a waiting rank sleep, since spinning starves ranks that share its core."""

import time

from absiter.mpi._channel import Channel

_wait = Channel._wait


def _sleeping_wait(self, request):
    pause = 2e-5
    while self._noticed is None and not (request.Get_status() or self._listener.Get_status()):
        time.sleep(pause := min(1.5 * pause, 2e-3))
    _wait(self, request)


Channel._wait = _sleeping_wait
