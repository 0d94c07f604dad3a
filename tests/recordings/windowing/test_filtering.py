import numpy as np
import pytest
from helpers import background, tone
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ioecog.recordings.windowing.filtering import Filter, detect_mains, filter_windows, sections
from ioecog.recordings.windowing.intervals import choose_windows, subtract

DESIGN = Filter(0.16, 512.0, 4, 50.0)


def gain(hz, sfreq=2048, new_sfreq=512):
    out = filter_windows(
        tone(hz, sfreq, 150, 1),
        sfreq,
        DESIGN,
        [round(50 * sfreq)],
        new_sfreq,
        round(50 * new_sfreq),
    )
    return out.std() * np.sqrt(2)


# A Butterworth filter run both ways passes 1 / (1 + (cut / f)^8) of a tone: half at the cut-off.
@pytest.mark.parametrize(
    ("hz", "expected"),
    [
        (0.08, 1 / 257),
        (0.16, 0.5),
        (0.32, 256 / 257),
        (10, 1),
        (125, 1),
        (50, 0),
        (150, 0),
        (300, 0),
    ],
)
def test_gain_at_512_hz(hz, expected):
    assert gain(hz) == pytest.approx(expected, abs=0.012)


def test_the_low_pass_halves_its_cut_off():
    assert gain(512, new_sfreq=2048) == pytest.approx(0.5, abs=0.01)


def test_it_equals_running_the_sections_forwards_and_backwards():
    trace = background(1, 256 * 80)[0]
    expected = signal.sosfiltfilt(sections(DESIGN, 256, 128), trace)[256 * 30 : 256 * 50]
    np.testing.assert_allclose(
        filter_windows(trace, 256, DESIGN, [256 * 30], 256, 256 * 20)[0], expected, atol=0.05
    )


@pytest.mark.parametrize("sfreq", [2048, 2000, 999.41, 512])
def test_resampling_keeps_phase_and_frequency(sfreq):
    start = round(15 * sfreq)
    out = filter_windows(tone(7, sfreq, 50, 1), sfreq, DESIGN, [start], 512, 10240)[0]
    np.testing.assert_allclose(
        out, np.sin(2 * np.pi * 7 * (start / sfreq + np.arange(10240) / 512)), atol=0.05
    )


def test_an_offset_leaves_no_transient_where_there_is_no_margin():
    out = filter_windows(5000 + tone(5, 256, 20), 256, DESIGN, [0], 256, 5120)[0]
    assert np.abs(out - tone(5, 256, 20)).max() < 3


@pytest.mark.parametrize("hz", [50.0, 60.0, None])
def test_mains_is_found_only_where_it_is(hz):
    assert detect_mains(list(background(4, 256 * 20) + tone(hz or 0, 256, 20, 15)), 256) == hz


HOLES = st.lists(
    st.tuples(st.integers(0, 400), st.integers(0, 40)).map(lambda p: (p[0], p[0] + p[1])),
    max_size=8,
)


@given(HOLES, st.integers(1, 90), st.integers(1, 6))
def test_windows_avoid_holes_and_each_other_and_waste_nothing(holes, length, most):
    def fits(start):
        return start + length <= 400 and not any(a < start + length and start < b for a, b in holes)

    starts = choose_windows(subtract([(0, 400)], holes), length, most, 200)
    assert all(start >= 0 and fits(start) for start in starts)
    assert all(np.diff(starts) >= length)
    possible, position = 0, 0
    while position < 400:
        possible, position = (
            (possible + 1, position + length) if fits(position) else (possible, position + 1)
        )
    assert len(starts) == min(most, possible)


def test_windows_sit_in_the_middle():
    assert choose_windows([(0, 360)], 20, 3, 180) == [150, 170, 190]
