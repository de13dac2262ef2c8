"""The one record of statistical constants, which the kernels take as an argument.

Each stage declares its part in its own `constants.py`, where every value is marked as derived,
fitted or a judgement. A benchmark tries another value by writing to this record, with no compiling.
"""

from monitor.live.bars.constants import BarConstants
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.detection.constants import DetectionConstants
from monitor.live.features.constants import FeatureConstants
from monitor.live.portfolios.constants import PortfolioConstants
from monitor.live.schedule.constants import ScheduleConstants
from monitor.live.series.constants import WindowConstants
from monitor.live.shocks.constants import ShockConstants
from monitor.live.structs import Struct


class Constants(Struct):
    bars: BarConstants
    calendar: CalendarConstants
    detection: DetectionConstants
    shocks: ShockConstants
    window: WindowConstants
    schedule: ScheduleConstants
    features: FeatureConstants
    portfolios: PortfolioConstants


CONSTANT_ROWS = Constants.fresh()
"""The record as an array of one, which costs less to pass to a kernel."""
CONSTANTS = CONSTANT_ROWS[0]
