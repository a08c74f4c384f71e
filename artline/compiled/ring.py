"""A queue of fixed room, for a State."""

from typing import Any

from artline.compiled.state import State


class Ring(State):
    """The newest items, oldest first. A subclass adds the field `items`, whose length is the most that it holds."""

    items: Any
    count = _first = 0

    def at(self, place: int) -> Any:
        """A negative place counts from the end."""
        return self.items[self._index(place if place >= 0 else self.count + place)]

    def append(self, value: float) -> None:
        self.items[self._make_room()] = value

    def append_state(self) -> Any:
        """Returns the new item, whose fields are all still to be set."""
        return self.items[self._make_room()]

    def drop_oldest(self) -> None:
        self._first, self.count = self._index(1), self.count - 1

    def clear(self) -> None:
        self._first = self.count = 0

    def total(self) -> float:
        total = 0.0
        for place in range(self.count):
            total += self.at(place)
        return total

    def as_list(self) -> list[Any]:
        return [self.at(place) for place in range(self.count)]

    def _make_room(self) -> int:
        if self.count == len(self.items):
            self.drop_oldest()
        self.count += 1
        return self._index(self.count - 1)

    def _index(self, place: int) -> int:
        index = self._first + place
        return index if index < len(self.items) else index - len(self.items)
