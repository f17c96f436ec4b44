"""Find the priority order of the jobs in a job shop modelled in SimPy.

Needs `pip install simpy`.
"""

import simpy

import asktell

# Each job's due time, and its route with the mean hours on each machine.
JOBS = {
    "axle": (14, [("lathe", 4), ("mill", 3), ("grinder", 2)]),
    "bracket": (8, [("mill", 2), ("drill", 2)]),
    "cam": (22, [("lathe", 3), ("grinder", 5), ("drill", 1)]),
    "drum": (26, [("lathe", 6), ("drill", 3), ("mill", 4)]),
    "flange": (10, [("drill", 3), ("lathe", 2), ("grinder", 1)]),
    "gear": (20, [("mill", 6), ("grinder", 3)]),
    "hub": (16, [("lathe", 2), ("mill", 2), ("drill", 4)]),
    "pin": (6, [("lathe", 1), ("grinder", 2)]),
}


def tardiness(design, rng):
    env, late = simpy.Environment(), []
    machines = {name: simpy.PriorityResource(env) for name in ("lathe", "mill", "drill", "grinder")}
    # Drawn job by job beforehand, so that orders that share a seed meet the same times.
    times = {job: [rng.gamma(9, x / 9) for _, x in route] for job, (_, route) in JOBS.items()}

    def make(job, priority):
        due, route = JOBS[job]
        for (machine, _), hours in zip(route, times[job], strict=True):
            with machines[machine].request(priority) as turn:
                yield turn
                yield env.timeout(hours)
        late.append(max(env.now - due, 0))

    for priority, job in enumerate(design["order"]):
        env.process(make(job, priority))
    env.run()
    return sum(late)


if __name__ == "__main__":
    space = {"order": asktell.Permutation(list(JOBS))}
    result = asktell.minimize(tardiness, space, budget=300, start={"order": list(JOBS)}, seed=1)
    print(result, asktell.explain(result), sep="\n\n")
