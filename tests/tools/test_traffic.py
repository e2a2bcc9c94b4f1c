"""The traffic benchmark's own logic. SUMO itself runs only under `make traffic`."""

from tools.crossing.traffic.controller import TRAFFIC, WALK, Signal
from tools.crossing.traffic.demands import PushButton, Walker, zone_detector

WAITER, PASSER = Walker("crosser-1", 0, 3.5, 0.0), Walker("passer-1", 0, 4.0, 1.3)


def stages(demand_until_s):
    signal = Signal()
    return [signal.update(t_s, t_s < demand_until_s) or signal.stage for t_s in range(60)]


def test_a_demand_waits_for_the_least_green_and_a_dropped_one_is_forgotten():
    assert stages(16).index(WALK) == 19 and stages(16).count(WALK) == 6
    assert set(stages(10)) == {TRAFFIC}


def test_a_passer_trips_the_zone_but_presses_no_button():
    button = PushButton()
    assert zone_detector(0, [PASSER]) and not button(0, [PASSER]) and not button(5, [PASSER])
    assert [button(t_s, [WAITER]) for t_s in (6, 6.5, 7)] == [False, False, True]
