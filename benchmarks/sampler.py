"""`artline`, with its CPU time charged to stages by sampling. SIGUSR1 prints the seconds so far, as a line of JSON."""

import json
import signal
import time
from collections import Counter

from artline.cli.main import main

EVERY_S = 0.002
NETWORK, CUTTING, ARRAYS, STORE = COMPILED = (
    "the network",
    "resampling, segmenting and encoding",
    "the backstop's detector, flush tests and variability",
    "compressing and storing",
)
REST = "sockets, the event loop and webhooks; offline, the result"
STAGES = {  # by the innermost of these that is running
    "NetworkClassifier.__call__": NETWORK,
    **dict.fromkeys(("Resampler.feed", "Preprocessor._cut"), CUTTING),
    **dict.fromkeys(("periodicity", "flush_response", "find_releases", "variability"), ARRAYS),
    "EventRecorder._close": STORE,
    "Bed.evaluate": "trust, vitals and alarms",
    "Ward.step": "checks on the feed, and the timeline",
    "WardService.receive": "decoding and queueing",
    "WardService.step": "passing events to the screens and the store",
}


class Sampler:
    def __init__(self):
        self._seconds, self._sampled = Counter(), time.thread_time()
        signal.signal(signal.SIGPROF, self._sample)
        signal.setitimer(signal.ITIMER_PROF, EVERY_S, EVERY_S)

    def seconds(self):
        """The only other busy thread is the store's."""
        return self._seconds + Counter({STORE: time.process_time() - time.thread_time()})

    def stop(self):
        signal.setitimer(signal.ITIMER_PROF, 0)

    def _sample(self, _, frame):
        while frame and frame.f_code.co_qualname not in STAGES:
            frame = frame.f_back
        before, self._sampled = self._sampled, time.thread_time()
        self._seconds[STAGES[frame.f_code.co_qualname] if frame else REST] += self._sampled - before


if __name__ == "__main__":
    sampler = Sampler()
    signal.signal(signal.SIGUSR1, lambda *_: print(json.dumps({"stages": sampler.seconds()}), flush=True))
    try:
        main()
    finally:
        sampler.stop()
