"""Share twelve staff between the three stations of a clinic modelled in Ciw.

The aim is the shortest visit, with a long wait for the lab on at most three days in ten. Needs `pip
install ciw`.
"""

import ciw

import asktell

STATIONS = ["reception", "doctor", "lab"]
HOURS = 4


def one_day(design, seed):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=12), None, None],  # an hour
        service_distributions=[ciw.dists.Exponential(rate) for rate in (10, 3, 4)],
        routing=[
            [0.0, 1.0, 0.0],  # everyone sees a doctor,
            [0.0, 0.0, 0.4],  # who sends some to the lab,
            [0.0, 0.2, 0.0],  # which sends some back
        ],
        number_of_servers=[design[station] for station in STATIONS],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(HOURS)
    records = simulation.get_all_records(include_incomplete=True)
    # Patients still inside count too, or a design that lets few through would look good.
    hours = sum((visit.exit_date or HOURS) - visit.arrival_date for visit in records)
    lab = [visit for visit in records if STATIONS[visit.node - 1] == "lab"]
    waits = [(visit.service_start_date or HOURS) - visit.arrival_date for visit in lab]
    patients = len({visit.id_number for visit in records})
    return {
        "minutes": 60 * hours / patients,
        "lab_on_time": max(waits, default=0) < 0.5,
        "patients": patients,
    }


if __name__ == "__main__":
    space = asktell.Space(
        {station: asktell.Integer(1, 10) for station in STATIONS},
        constraints=[asktell.Linear(dict.fromkeys(STATIONS, 1), low=12, high=12)],
    )
    goal = {"objectives": "minutes", "limits": {"lab_on_time": (0.7, None)}}
    print(asktell.minimize(one_day, space, budget=150, seed=1, workers=2, **goal))
