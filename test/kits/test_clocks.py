"""From the kits' counts to times."""

import numpy as np
import pytest

from wsn_localization.kits.clocks import Stamper, timeline
from wsn_localization.kits.frames import Tick


def ms(*numbers, source="T0"):
    return [Tick(source, number, 1e-3) for number in numbers]


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_stamps_follow_a_drifting_clock_for_an_hour_without_the_delays(drift):
    stamper, made = Stamper(50), np.arange(0, 3600, 0.2)
    arrived = 1000 + made + np.random.default_rng(0).exponential(0.02, len(made))
    counts = np.round(made * (1 + drift) * 1000).astype(int).tolist()
    stamps = [stamper.stamps(ms(c), t)[0] for c, t in zip(counts, arrived.tolist(), strict=True)]
    assert np.abs(stamps - made - 1000)[25:].max() < 0.01


def test_frames_that_waited_in_a_buffer_keep_their_times():
    stamper = Stamper(50)
    assert stamper.stamps(ms(0), 10.0) == [10.0]
    assert stamper.stamps(ms(20, 40), 12.0) == pytest.approx([10.02, 10.04])


@pytest.mark.parametrize("count", [0, 2**32 - 1], ids=["restart", "leap"])
def test_a_clock_that_jumps_is_set_anew(count):
    stamper = Stamper(50)
    stamps = [stamper.stamps(ms(c), t)[0] for c, t in [(9000, 10.0), (count, 10.5), (9600, 11.0)]]
    assert stamps == pytest.approx([10.0, 10.5, 11.0])


@pytest.mark.parametrize("period", [None, 0.1])
def test_stamps_rise_and_stay_in_the_past_when_frames_come_too_fast(period):
    stamper = Stamper(10)
    first = stamper.stamps([Tick("tag", n, period) for n in range(3)], 5.0)
    second = stamper.stamps([Tick("tag", n, period) for n in range(3, 7)], 5.1)
    assert first + second == pytest.approx([4.8, 4.9, 5.0, 5.025, 5.05, 5.075, 5.1])


def test_frames_with_no_clock_are_dated_by_their_arrival():
    stamper = Stamper(10)
    assert [stamper.stamps([Tick("tag", n)], 2.0 * n)[0] for n in range(3)] == [0, 2, 4]


@pytest.mark.parametrize(
    ("ticks", "times"),
    [
        ([Tick("tag", n) for n in (4, 5, 7)], [0, 0.1, 0.3]),
        (ms(500, 520, 9520), [0, 0.02, 9.02]),
        (ms(2**32 - 20, 0, 20), [0, 0.1, 0.12]),
        (ms(5000, 5020, 5040, 10, 30, 50), [0, 0.02, 0.04, 0.14, 0.16, 0.18]),
        (ms(5000, 5020, 95040, 5060, 580, 5100), [0, 0.02, 0.04, 0.06, 0.08, 0.1]),
        (ms(100, 200) + ms(77000, source="T1") + ms(300) + ms(77150, source="T1"), None),
    ],
    ids=["counted", "silence", "overflow", "restart", "damaged digits", "two clocks"],
)
def test_a_capture_gets_one_timeline(ticks, times):
    assert timeline(ticks, 10) == pytest.approx(times or [0, 0.1, 0.1, 0.2, 0.25])
