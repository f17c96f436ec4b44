"""Size the repair crew and the spare pool of a machine shop modelled in SimPy.

Needs `pip install simpy`.
"""

import simpy

import asktell

POSITIONS = 12  # machines that the shop runs when none is down
HOURS = 500
HOURS_TO_FAILURE, HOURS_TO_REPAIR = 40, 8
WAGE, SPARE_COST, DOWNTIME_COST = 30, 6, 120  # each per hour


def hourly_cost(design, rng):
    env = simpy.Environment()
    crew = simpy.Resource(env, capacity=design["repairers"])
    working = simpy.Container(env, init=POSITIONS + design["spares"])
    production_hours = 0.0

    def repair(hours):
        with crew.request() as turn:
            yield turn
            yield env.timeout(hours)
        yield working.put(1)

    def position(stream):
        nonlocal production_hours
        while True:
            yield working.get(1)
            life = stream.exponential(HOURS_TO_FAILURE)
            production_hours += min(life, HOURS - env.now)
            yield env.timeout(life)
            env.process(repair(stream.gamma(2, HOURS_TO_REPAIR / 2)))

    # A stream for each position keeps designs that share a seed comparable.
    for stream in rng.spawn(POSITIONS):
        env.process(position(stream))
    env.run(until=HOURS)
    idle = POSITIONS - production_hours / HOURS
    return WAGE * design["repairers"] + SPARE_COST * design["spares"] + DOWNTIME_COST * idle


if __name__ == "__main__":
    space = asktell.Space({"repairers": asktell.Integer(1, 10), "spares": asktell.Integer(0, 20)})
    print(asktell.minimize(hourly_cost, space, budget=400, seed=1))
