import time


class Clock:
    """Stands in for the `time` module: sleeping takes no time, and is noted."""

    def __init__(self):
        self.now_s = 0.0
        self.sleeps = []

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        assert seconds >= 0
        if seconds:
            self.sleeps.append(seconds)
        self.now_s += seconds

    time = staticmethod(time.time)
