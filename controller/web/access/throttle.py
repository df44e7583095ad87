"""Slows password guesses, and limits the rate of commands."""

FREE_GUESSES = 3
MAX_REMEMBERED = 1000
FORGET_AFTER_S = 3600.0


class GuessThrottle:
    """After a few wrong guesses, each one doubles the wait before the next, from one second."""

    def __init__(self, longest_wait_s: float) -> None:
        self._longest_wait_s = longest_wait_s
        self._failures: dict[str, tuple[int, float]] = {}

    def wait_s(self, key: str, now_s: float) -> float:
        count, last_s = self._failures.get(key, (0, 0.0))
        if count < FREE_GUESSES:
            return 0.0
        penalty_s = min(2.0 ** min(count - FREE_GUESSES, 20), self._longest_wait_s)
        return max(0.0, last_s + penalty_s - now_s)

    def failed(self, key: str, now_s: float) -> int:
        """Returns the number of failures in a row."""
        count, last_s = self._failures.pop(key, (0, now_s))
        count = 1 if now_s - last_s > FORGET_AFTER_S else count + 1
        self._failures[key] = (count, now_s)
        if len(self._failures) > MAX_REMEMBERED:
            del self._failures[next(iter(self._failures))]
        return count

    def succeeded(self, key: str) -> None:
        self._failures.pop(key, None)


class RateLimit:
    """A token bucket for each key."""

    def __init__(self, per_s: float, burst: int) -> None:
        self._per_s, self._burst = per_s, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, key: str, now_s: float) -> bool:
        tokens, last_s = self._buckets.get(key, (self._burst, now_s))
        tokens = min(self._burst, tokens + (now_s - last_s) * self._per_s)
        self._buckets[key] = (tokens - 1 if tokens >= 1 else tokens, now_s)
        return tokens >= 1
