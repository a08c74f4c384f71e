import logging
import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from artline.dashboard.live import LiveWard
from artline.limits import Limits
from artline.messages.events import Alarm, BedState, Minute
from artline.messages.inputs import Samples
from artline.messages.vocabulary import FS, Kind, Status
from artline.monitor.ward import Ward
from artline.service.clock import Clock
from artline.service.logs import Formatter, Throttle
from artline.service.notices import Notices
from artline.settings import Feed, Settings
from artline.stream.feeds import inbox
from artline.stream.feeds.message_filter import MessageFilter
from artline.stream.feeds.urgency import looks_critical
from tests.bedside import Bedside, level, patient, shipped


def test_a_flooding_bed_loses_its_own_oldest_samples_and_delays_no_other():
    queue = inbox.Inbox()
    dropped = sum(queue.add(Samples("flood", 0, t, FS, level(10, 80))) for t in range(0, 2000, 10))
    queue.add(Samples("calm", 0, 0, FS, level(1, 80)))
    taken = queue.pop_ready(1)
    assert (dropped, taken[0].t, [each.bed for each in taken].count("calm")) == (80, 800, 1)
    assert queue.lags(3) == {"flood": 3}


def test_a_ten_minute_backlog_is_kept_whole_even_a_sample_at_a_time():
    queue, one = inbox.Inbox(), level(1 / FS, 80)
    assert all(queue.within_rate("topic", 0) and not queue.add(Samples("bed", 0, t, FS, one)) for t in range(600 * FS))


def test_rate_and_beds_have_limits():
    queue = inbox.Inbox(map(str, range(inbox.MOST_BEDS)))
    assert sum(queue.within_rate("a", 0) for _ in range(inbox.MESSAGE_BURST + 9)) == inbox.MESSAGE_BURST
    assert queue.within_rate("b", 0) and queue.within_rate("a", 1)
    assert queue.has_room_for("7") and not queue.has_room_for("new")
    queue.note_status("7", Status.REMOVED)
    assert queue.has_room_for("new")


def test_setting_the_system_time_back_does_not_stop_the_clock():
    walls, steadies = iter([5000, 1410, 9000]), iter([0, 10, 20])
    clock = Clock(lambda: next(walls), lambda: next(steadies))
    assert [clock(), clock()] == [5009, 9000]


def test_repeats_are_logged_once_a_period_with_their_count():
    now = [0]
    throttle = Throttle(lambda: now[0])
    records = [logging.makeLogRecord({"throttle": "unit", "bed": "a"}) for _ in range(101)]
    assert sum(map(throttle.filter, records[:100])) == 1
    now[0] = 30
    assert throttle.filter(records[100]) and records[100].repeats == 99


@pytest.mark.parametrize("as_json", [False, True])
def test_text_from_outside_cannot_forge_a_log_line(as_json):
    assert "\n" not in Formatter(as_json).format(
        logging.makeLogRecord({"msg": "a\nb", "topic": "c\nd", "levelname": "INFO"})
    )


def test_a_feed_that_stays_silent_is_named():
    messages = MessageFilter(
        [Feed(topic="north/{bed}/abp"), Feed(topic="south/{bed}/#")], inbox.Inbox(), lambda *_: None
    )
    messages.accept("north/a/abp", b"{}", False, 0)
    assert "on south/+/#." in messages.silent_feeds()
    messages.accept("south/a/wave/1", b"{}", False, 0)
    assert messages.silent_feeds() is None


def test_screens_show_a_gap_while_it_lasts_and_for_a_while_after():
    notices, said = Notices(), []
    for now, lag_s in [(100, 1), (103, 4), (105, 6), (106, 0.2), (500, 0)]:
        notices.update(now, 0, lag_s, None, [])
        said.append(re.findall(r"(?:is|fell) \d+ s behind", notices.texts.get("behind", "")))
    assert said == [[], ["is 4 s behind"], ["is 6 s behind"], ["fell 6 s behind"], []]


def test_listing_the_beds_sorts_the_alarms_once(monkeypatch):
    live, sorts = LiveWard(Settings()), []
    live.restore(
        [BedState(bed=bed) for bed in "abc"], [Alarm(id=bed, bed=bed, kind=Kind.NO_SIGNAL, start=0) for bed in "ab"]
    )
    monkeypatch.setattr(live, "by_urgency", lambda sort=live.by_urgency: sorts.append(1) or sort())
    assert [[alarm["id"] for alarm in bed["alarms"]] for bed in live.beds_json("abc", 0)] == [["a"], ["b"], []]
    assert sorts == [1]


def test_an_arrest_that_began_during_a_restart_is_known_for_one():
    before, after, wave = Bedside(), Bedside(), patient(110, episodes=[("pulseless", 80, 999)])
    before.play(wave[: 79 * FS])
    after.ward.restore(after.now, before.of(BedState), [], before.of(Minute))
    assert after.play(wave[85 * FS : 95 * FS]).showing == ["pulseless"]


def first_after_falling_behind(sick, limits=None):
    """Bed 700 of a thousand has the sick patient. Returns the beds of the first step's inputs."""
    own_limits = {"700": Limits(**limits or {})}
    queue = inbox.Inbox(limits_of=lambda bed: own_limits.get(bed, Limits()))
    well = [patient(20, rate=rate) for rate in (50, 75, 130)]
    for second in range(20):
        for bed in range(1000):
            wave = sick if bed == 700 else well[bed % 3]
            queue.add(Samples(str(bed), second, second, FS, wave[second * FS :][:FS]))
    return [item.bed for item in queue.pop_ready(20)]


@pytest.mark.parametrize(
    ("sick", "limits"),
    [
        (patient(20, 60, 35), {}),
        (patient(20, 230, 120), {}),
        (patient(20, rate=170), {}),
        (patient(20, rate=152) + 25 * np.sin(np.arange(20 * FS, dtype=np.float32) / FS * 1.5), {}),
        (patient(20, rate=32), {}),
        (level(20, 0), {}),
        (level(20, 70), {}),
        (patient(20, 185, 90), {"systolic_urgent_high": 180}),
        (patient(20, rate=125), {"rate_urgent_high": 120}),
        (level(20, 62), {"mean_only": True, "mean_urgent_low": 65}),
    ],
)
def test_once_beds_fall_behind_one_that_looks_critical_goes_first(sick, limits):
    taken = first_after_falling_behind(sick, limits)
    assert taken[:20] == ["700"] * 20 and len(taken) == 20 + 999 and len(set(taken)) == 1000


@pytest.mark.parametrize(
    ("wave", "limits"), [(level(20, 70), {"mean_only": True}), (patient(20, rate=160), {"rate_urgent_high": 190})]
)
def test_a_bed_that_is_within_its_own_limits_waits_its_turn(wave, limits):
    assert first_after_falling_behind(wave, limits).count("700") == 1


def test_of_the_beds_that_look_critical_those_that_no_nurse_knows_of_go_first():
    ward = Ward(shipped())
    before = {"alarming": patient(30, 60, 35), "idle": level(30, 0), "collapsing": patient(30), "well": patient(30)}
    ward.step([Samples(bed, 30, 0, FS, wave) for bed, wave in before.items()])
    queue = inbox.Inbox((), ward.limits_of, ward.may_raise_first_high)
    for bed in ("well", "alarming", "idle", "collapsing"):
        queue.add(Samples(bed, 30, 30, FS, (before | {"collapsing": patient(30, 60, 35)})[bed]))
    assert [item.bed for item in queue.pop_ready(32)] == ["collapsing", "alarming", "idle", "well"]


@given(
    st.lists(st.tuples(st.sampled_from([50, 62.5, 125, 1000]), st.integers(1, 900), st.floats(width=32)), max_size=9)
)
def test_no_samples_can_make_the_glance_fail(chunks):
    """It runs outside the ward, where a fault would stop every bed."""
    pulses = patient(8)
    inputs = [Samples("a", 0, 0, fs, np.append(pulses[1:count], np.float32(odd))) for fs, count, odd in chunks]
    assert looks_critical(inputs, Limits()) in (True, False)


def test_a_critical_bed_with_a_long_backlog_leaves_the_rest_enough_to_keep_up():
    queue = inbox.Inbox()
    for number in range(5000):
        queue.add(Samples("flat", 0, number / 5, FS, level(0.2, 0)))
    for bed in range(100):
        for signal in ("ecg", "ppg", "icp", "abp"):
            queue.add(Samples(str(bed), 2, 2, FS, level(0.2, 85), signal=signal))
    assert queue.pop_ready(2)[0].bed == "flat" and list(queue.lags(2)) == ["flat"]


def test_a_bed_that_waits_its_turn_gets_a_whole_second_of_icp_before_that_counts_as_silent():
    queue, chunk, icp_chunks = inbox.Inbox(), level(0.2, 85), Counter()
    for number in range(10):
        for bed in range(2000):
            for signal in ("ecg", "ppg", "icp", "abp"):
                queue.add(Samples(str(bed), 99, number / 5, FS, chunk, signal=signal))
    for now in np.arange(0, 0.8 * Limits().no_signal_delay_s, 0.8):  # steps are this long under overload
        icp_chunks.update(item.bed for item in queue.pop_ready(now) if item.signal == "icp")
    assert len(icp_chunks) == 2000 and min(icp_chunks.values()) >= 5


def test_one_bed_with_many_short_chunks_is_not_held_to_the_share_of_a_thousand():
    queue = inbox.Inbox()
    for bed in range(1000):
        for number in range(50 if bed == 7 else 2):
            queue.add(Samples(str(bed), 0, number / 25, FS, level(0.04, 85)))
    assert len(queue.pop_ready(0)) > 1990 and len(queue.pop_ready(0)) > 0 and not queue
