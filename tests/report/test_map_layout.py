"""Where the map puts electrodes."""

from ioecog.report.map_layout import arrange, blocks_of


def test_long_depth_electrodes_stand_in_two_columns():
    places = {
        f"{name}{number + 1}": (0, number) for name in "ABCDEFHJKLMNOP" for number in range(16)
    }
    layout = arrange(blocks_of(places, {}))
    assert len({left for _, (left, _) in layout.blocks}) == 2
    assert len({corner for _, corner in layout.blocks}) == 14
