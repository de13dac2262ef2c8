"""A symbol's row of the state table, at one bar length: its settings, and each stage's state."""

import math

from monitor.arrays import Floats
from monitor.live.bars.aggregator import OpenBar
from monitor.live.bars.ranges import Ranges
from monitor.live.bars.returns import Returns
from monitor.live.bars.tick_filter import TickFilter
from monitor.live.breaches import LIMITED, Breaches
from monitor.live.calendar.closures import Closures
from monitor.live.calendar.seasonality import Seasonality
from monitor.live.calendar.session_filter import SessionFilter
from monitor.live.calendar.trading_week import TradingWeek
from monitor.live.calendar.weekly_hours import WeeklyHours
from monitor.live.detection.episodes import Thresholds
from monitor.live.detection.scale_state import ScaleState
from monitor.live.schedule.calendar import SymbolEvents
from monitor.live.schedule.state import Schedule
from monitor.live.series.gaps import Gaps
from monitor.live.series.recent import Recent
from monitor.live.series.regime_state import VolatilityRegime
from monitor.live.series.window_times import Window
from monitor.live.shocks.state import Limits, Shocks
from monitor.live.structs import Flag, Struct, array, stored_as


class RowSettings(Struct):
    """They come from the configuration, and are not stored."""

    bar: int
    log: Flag
    uses_ranges: Flag
    shortest_bar: int  # A finished bar finishes only the shortest of a symbol's lengths.
    tests_volatility: Flag
    finds_shocks: Flag
    hands_on_events: Flag  # It has scheduled events of its own, and is a member of a composite.
    is_portfolio: Flag  # Its ticks are the bars of a join, which bring their sizes.
    defers_span: Flag  # Whether its span is one that only Python can find.
    splits_start: int  # The symbol's slice of the declared splits.
    splits_stop: int
    events: SymbolEvents
    breach_at: Floats = array("<f8", len(LIMITED), start=math.inf)  # The user's limits.
    limits: Limits


class Row(Struct):
    settings: RowSettings
    thresholds: Thresholds = stored_as("volatility/thresholds")
    session_filter: SessionFilter
    tick_filter: TickFilter
    bars: OpenBar
    ranges: Ranges
    closures: Closures
    window: Window
    recent: Recent
    regime: VolatilityRegime
    gaps: Gaps
    schedule: Schedule
    breaches: Breaches
    shocks: Shocks
    trading_week: TradingWeek
    weekly_hours: WeeklyHours
    returns: Returns
    seasonality: Seasonality
    detection: ScaleState = stored_as("volatility/detection")
