"""The figures, and what a monitor has to do to get one labelled case right."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from artline.evaluation.labels import Episode, Labels
from artline.evaluation.monitors import Response
from artline.messages.vocabulary import LIMIT_KINDS, Claim, Kind
from artline.stream.recordings.label_tables import Window

# From an episode's start. Real and false alarms share the deadline, so that waiting longer gains nothing.
EARLIEST_S, ON_TIME_S, DEADLINE_S = 4, 18, 25
FLAGGED_S = 1
CLAIM_LEAD_S = 10
RATE_CLAIMS = (Claim.ASYSTOLE, Claim.BRADYCARDIA, Claim.TACHYCARDIA)


class Figure(StrEnum):
    COLLAPSES = "collapses sounded"
    REAL = "real alarms sounded"
    ON_TIME = "real alarms on time"
    FALSE = "false alarms silenced"
    NOT_PULSELESS = "false alarms not turned into pulseless"
    ARTIFACTS = "artifact windows flagged"
    CLEAN = "clean windows passed"
    LIMIT_ALARMS_ONLY = "clean windows with limit alarms only"
    RATE_KEPT = "monitor rate alarms: real kept"
    RATE_REFUTED = "monitor rate alarms: false refuted"
    VENTRICULAR_KEPT = "monitor ventricular alarms: real kept"
    VENTRICULAR_REFUTED = "monitor ventricular alarms: false refuted"
    PRESSURE_KEPT = "monitor pressure alarms: real kept"
    PRESSURE_REFUTED = "monitor pressure alarms: false refuted"
    ILLNESSES = "illnesses sounded in time"
    ARRESTS = "arrests called pulseless in time"
    ANY_ALARM = "sick patients with any alarm in 35 s"
    WELL = "well patients left quiet"

    @property
    def is_of_a_real_alarm(self) -> bool:
        """A miss is then a lost alarm."""
        kept = (self.RATE_KEPT, self.VENTRICULAR_KEPT, self.PRESSURE_KEPT)
        return self in (self.COLLAPSES, self.REAL, self.ILLNESSES, self.ARRESTS, self.ANY_ALARM, *kept)


class Check(NamedTuple):
    """One case of one figure, for one monitor."""

    figure: Figure
    right: bool
    start: float
    end: float
    truth: str
    sounded_s: float | None = None  # of a real alarm, from the start


def check_labels(labels: Labels, response: Response) -> Iterator[Check]:
    for episode in labels.episodes:
        yield from _check_episode(episode, response)
    for window in labels.windows:
        yield from _check_window(window, response)
    for claim, real in labels.claims:
        is_pressure = claim.kind in (Claim.HYPOTENSION, Claim.HYPERTENSION)
        group = "rate" if claim.kind in RATE_CLAIMS else "pressure" if is_pressure else "ventricular"
        figure = Figure(f"monitor {group} alarms: {'real kept' if real else 'false refuted'}")
        refuted = response.verdicts.get((round(claim.time, 3), claim.kind)) == "refuted"
        truth = f"the monitor's {'real' if real else 'false'} {claim.kind}"
        yield Check(figure, refuted != real, max(0, claim.time - CLAIM_LEAD_S), claim.time, truth)


def _check_episode(episode: Episode, response: Response) -> Iterator[Check]:
    def delay_s(*kinds: Kind) -> float | None:
        alarms = response.sounding(episode.start + EARLIEST_S, episode.start + DEADLINE_S, kinds)
        return min((max(0, each.start - episode.start) for each in alarms), default=None)

    truth = f"{episode.label} {episode.kind}" if episode.label != "collapse" else "collapse"
    case = (episode.start, episode.start + DEADLINE_S, truth + f" ({episode.cause})" * bool(episode.cause))
    if episode.label == "real":
        yield Check(Figure.REAL, (after_s := delay_s(episode.kind)) is not None, *case, after_s)
        yield Check(Figure.ON_TIME, after_s is not None and after_s <= ON_TIME_S, *case)
    elif episode.label == "collapse":
        yield Check(Figure.COLLAPSES, delay_s(Kind.PULSELESS, Kind.HYPOTENSION) is not None, *case)
    else:
        yield Check(Figure.FALSE, delay_s(episode.kind) is None, *case)
        yield Check(Figure.NOT_PULSELESS, delay_s(Kind.PULSELESS) is None, *case)


def _check_window(window: Window, response: Response) -> Iterator[Check]:
    overlaps = (min(window.end, end) - max(window.start, start) for start, end in response.artifacts)
    flagged = sum(seconds for seconds in overlaps if seconds > 0) >= FLAGGED_S
    case = (window.start, window.end, window.label + f" ({window.cause})" * bool(window.cause))
    if window.label == "artifact":
        yield Check(Figure.ARTIFACTS, flagged, *case)
    elif window.label == "clean":
        yield Check(Figure.CLEAN, not flagged, *case)
        kinds = {alarm.kind for alarm in response.sounding(window.start, window.end)}
        yield Check(Figure.LIMIT_ALARMS_ONLY, kinds.issubset(LIMIT_KINDS), *case)
