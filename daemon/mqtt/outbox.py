"""What waits to be published, in bounded memory however long the broker is away.

Any thread puts messages in; the network thread takes them out, in the order in which they came.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from daemon.mqtt.preview import FieldMap
from daemon.mqtt.topics import MAP, RECENT_EVENTS, RETAINED, Message

SAMPLE_BUDGET = 40_000  # about 100 bytes each: some 4,400 samples of one frequency
SAMPLE_OVERHEAD = 8
MOST_NOTICES = 400
MOST_RECENT_EVENTS = 50
LONGEST_RECENT_TEXT = 600
SHORTEST_INTERVAL = {"progress": 0.2, RECENT_EVENTS: 0.5, MAP: 1.0}  # seconds
MAP_POINTS_PER_SECOND = 500  # a large map is sent less often: about 10 kB/s


class _Entry(NamedTuple):
    order: int
    topic: str
    message: Message


def _weight(sample: Message) -> int:
    return SAMPLE_OVERHEAD + len(sample["re"])


class Outbox:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._order = itertools.count()
        self._samples: deque[_Entry] = deque()
        self._samples_weight = 0
        self._notices: deque[_Entry] = deque()  # everything else that must keep its order
        self._latest: dict[str, Message] = {}  # state, progress and result, the newest last
        self._map = FieldMap(None)
        self._events: deque[Message] = deque(maxlen=MOST_RECENT_EVENTS)
        self._changed: set[str] = set()  # paced topics with something new to say
        self._not_before = dict.fromkeys(SHORTEST_INTERVAL, -math.inf)

    def put(self, topic: str, message: Message) -> None:
        with self._lock:
            if topic == "sample":
                self._put_sample(message)
                return
            if topic in RETAINED:
                self._latest.pop(topic, None)
                self._latest[topic] = message
            if topic == "progress":
                self._changed.add(topic)
                return
            if topic == "event":
                self._remember([message])
            self._queue_progress()  # a change of state must not overtake the count that led to it
            self._notices.append(_Entry(next(self._order), topic, message))
            if len(self._notices) > MOST_NOTICES:
                self._condense()

    def replace_map(self, field_map: FieldMap) -> None:
        with self._lock:
            self._map = field_map
            self._changed.add(MAP)
            self._not_before[MAP] = -math.inf

    def replace_events(self, events: Iterable[Message]) -> None:
        with self._lock:
            self._events.clear()
            self._remember(events)

    def start_afresh(self) -> None:
        """Prepare for a broker that may have forgotten everything."""
        with self._lock:
            self._condense()
            self._changed.update((MAP, RECENT_EVENTS))
            self._not_before = dict.fromkeys(SHORTEST_INTERVAL, -math.inf)

    def drop_samples(self) -> None:
        with self._lock:
            self._samples.clear()
            self._samples_weight = 0

    def most_waiting(self) -> int:
        with self._lock:
            return len(self._samples) + len(self._notices) + len(SHORTEST_INTERVAL)

    def next_due(self) -> float:
        """The time at which a paced topic next wants sending."""
        with self._lock:
            return min((self._not_before[topic] for topic in self._changed), default=math.inf)

    def take(self, now: float, *, hurry: bool = False) -> tuple[str, Message] | None:
        """The next message, if any is due; in a hurry all are."""
        with self._lock:
            due = {topic for topic in self._changed if hurry or self._not_before[topic] <= now}
            if "progress" in due:
                self._not_before["progress"] = now + SHORTEST_INTERVAL["progress"]
                if hurry or all(entry.topic != "progress" for entry in self._notices):
                    self._queue_progress()
            if RECENT_EVENTS in due:
                self._pace(RECENT_EVENTS, now)
                return RECENT_EVENTS, {"events": list(self._events)}
            if MAP not in due:
                return self._oldest()
            self._pace(MAP, now + max(0.0, len(self._map) / MAP_POINTS_PER_SECOND - SHORTEST_INTERVAL[MAP]))
            field_map = self._map.copy()
        return MAP, field_map.message()  # outside the lock, so that the scan never waits for it

    def _pace(self, topic: str, now: float) -> None:
        self._changed.remove(topic)
        self._not_before[topic] = now + SHORTEST_INTERVAL[topic]

    def _oldest(self) -> tuple[str, Message] | None:
        if self._samples and (not self._notices or self._samples[0].order < self._notices[0].order):
            return "sample", self._pop_sample()
        return self._notices.popleft()[1:] if self._notices else None

    def _put_sample(self, sample: Message) -> None:
        if sample["scan_id"] != self._map.scan_id:
            self._map = FieldMap(sample["scan_id"])
        self._map.add(sample)
        self._changed.add(MAP)
        self._samples_weight += _weight(sample)
        self._samples.append(_Entry(next(self._order), "sample", sample))
        while self._samples_weight > SAMPLE_BUDGET and len(self._samples) > 1:
            self._pop_sample()

    def _pop_sample(self) -> Message:
        sample = self._samples.popleft().message
        self._samples_weight -= _weight(sample)
        return sample

    def _queue_progress(self) -> None:
        if "progress" in self._changed:
            self._changed.remove("progress")
            self._notices.append(_Entry(next(self._order), "progress", self._latest["progress"]))

    def _remember(self, events: Iterable[Message]) -> None:
        self._events.extend({**event, "text": event["text"][:LONGEST_RECENT_TEXT]} for event in events)
        self._changed.add(RECENT_EVENTS)

    def _condense(self) -> None:
        """Keep the newer events and answers, and of each retained topic only its present value."""
        passing = [entry for entry in self._notices if entry.topic not in RETAINED]
        self._notices = deque(passing[-MOST_NOTICES // 2 :])
        self._notices.extend(_Entry(next(self._order), *latest) for latest in self._latest.items())
        self._changed.discard("progress")
