"""MQTT topic filters."""


def is_filter(text: str) -> bool:
    *levels, last = text.split("/")
    plain = (level for level in [*levels, "+" if last == "#" else last] if level != "+")
    return bool(text) and not any("+" in level or "#" in level for level in plain)


def matches(topic_filter: str, topic: str) -> bool:
    if topic.startswith("$") and topic_filter.startswith(("+", "#")):
        return False
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(each in ("+", level) for each, level in zip(wanted, levels, strict=True))
