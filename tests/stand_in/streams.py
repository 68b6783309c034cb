"""Which work on the streams is known to come before which, by vector clocks.

Work on two streams is ordered only by an event that one waits for, or by a wait of the host. Every
stream is taken to be non-blocking, so the default stream orders nothing either.
"""

from collections import Counter, defaultdict

from stand_in.machine import Fault

_DEFAULT, _LEGACY = 0, 1  # two handles of one stream


class Streams:
    def __init__(self):
        self._clocks = defaultdict(Counter)
        """By stream: how much of each stream's work comes before its next."""
        self._host = Counter()
        """The work that the host has seen finish, which comes before all that it queues next."""
        self._writes, self._reads = {}, defaultdict(dict)
        """By allocation: the stream and the number of its last write, and of later reads."""

    def clock(self, stream):
        """A copy of the stream's clock, as an event records it."""
        return self._clocks[_named(stream)] | self._host

    def wait(self, stream, clock):
        self._clocks[_named(stream)] |= clock

    def host_waits(self, clock):
        self._host |= clock

    def host_waits_for_all(self):
        for clock in self._clocks.values():
            self._host |= clock

    def work(self, stream, what, read=(), written=()):
        """Queues work on some allocations. It is a Fault if other work on them is not before it."""
        stream = _named(stream)
        clock = self._clocks[stream] = self.clock(stream)
        clock[stream] += 1
        earlier = [self._writes[one] for one in {*read, *written} if one in self._writes]
        earlier += [pair for one in written for pair in self._reads.pop(one, {}).items()]
        for one in read:
            self._reads[one][stream] = clock[stream]
        self._writes |= dict.fromkeys(written, (stream, clock[stream]))
        if any(clock[other] < number for other, number in earlier):
            raise Fault(f"{what} races with work on another stream")

    def forget(self, allocation):
        self._writes.pop(allocation, None)
        self._reads.pop(allocation, None)


def _named(stream):
    return _DEFAULT if stream == _LEGACY else stream
