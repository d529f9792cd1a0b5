"""Writes the made-up data that the docs and the example configs use."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
random = np.random.default_rng(1)

days = pd.date_range("2024-01-01", periods=434)
week = np.array([0.9, 0.85, 0.9, 1.0, 1.2, 1.45, 0.7])[days.dayofweek]
shops = []
for shop, size, growth in [("centre", 420, 0.2), ("harbour", 130, -0.1), ("station", 260, 0.5)]:
    offer = random.choice(["none", "coupon"], len(days), p=[0.85, 0.15])
    level = size * np.exp(
        np.linspace(0, growth, len(days)) + np.cumsum(random.normal(0, 0.01, len(days)))
    )
    sales = random.poisson(level * week * np.where(offer == "coupon", 1.3, 1))
    shops.append(pd.DataFrame({"shop": shop, "date": days, "offer": offer, "sales": sales}))
frame = pd.concat(shops)
coming = frame["date"] >= days[-14]
frame[~coming].to_csv(HERE / "shops.csv", index=False)
frame[coming].drop(columns="sales").to_csv(HERE / "offers.csv", index=False)
frame[coming].to_csv(HERE / "shops_new.csv", index=False)

# A tank that drains by the square root of its level.
pump, level = np.repeat(random.uniform(0.2, 1, 40), 15), [2.0]
for flow in pump[:-1]:
    level.append(level[-1] + 0.4 * flow - 0.15 * np.sqrt(level[-1]))
measured = level + random.normal(0, 0.01, len(level))
pd.DataFrame({"pump": pump, "level": measured}).round(3).to_csv(HERE / "tank.csv", index=False)

# A pump's vibration at any speed: even, with a knock at each turn, or with a rattle.
steps = np.arange(128)
for name, count in [("pumps.csv", 60), ("pumps_new.csv", 90)]:
    state = random.choice(["healthy", "knock", "rattle"], count)
    turns = steps / random.uniform(14, 24, (count, 1)) + random.random((count, 1))
    knock = 1.1 * np.exp(-8 * (turns % 1)) * (state == "knock")[:, None]
    rattle = 0.3 * np.sin(2 * np.pi * 4.3 * turns) * (state == "rattle")[:, None]
    signal = np.sin(2 * np.pi * turns) + knock + rattle + random.normal(0, 0.25, turns.shape)
    table = pd.DataFrame(signal.round(2), pd.Index(state, name="state")).add_prefix("t")
    table.to_csv(HERE / name)
