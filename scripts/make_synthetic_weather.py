#!/usr/bin/env python3
"""Write pipelines/synthetic_weather.csv: a made-up month at sea, for the offline example."""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path

HOURS = 30 * 24


def synthetic_weather() -> str:
    draws = random.Random(1)

    def noise() -> float:
        # Only random() itself is promised to repeat across Python versions.
        return 2 * sum(draws.random() for _ in range(3)) - 3

    lines = [
        "# SYNTHETIC data from scripts/make_synthetic_weather.py. It describes no real place.",
        "time,wind_speed_150m [m/s],wind_direction [deg],abl_height [m],friction_velocity [m/s]",
    ]
    east, north, depth = 5.0, 3.0, 0.0
    for hour in range(HOURS):
        east += 0.03 * (5 - east) + 1.6 * noise()
        north += 0.03 * (3 - north) + 1.6 * noise()
        depth += -0.05 * depth + 0.1 * noise()
        speed, direction = math.hypot(east, north), math.degrees(math.atan2(-east, -north)) % 360
        height, friction = (250 + 40 * speed) * math.exp(depth), speed * (0.026 + 0.0005 * speed)
        time = datetime(2001, 1, 1) + timedelta(hours=hour)
        lines.append(
            f"{time:%Y-%m-%dT%H:%M},{speed:.2f},{direction:.0f},{height:.0f},{friction:.3f}"
        )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "pipelines" / "synthetic_weather.csv"
    path.write_text(synthetic_weather(), "utf-8", newline="\n")
