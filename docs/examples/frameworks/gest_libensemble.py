"""Stock a shop with a gest-api generator, which libEnsemble runs on two local workers."""

import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from asktell.adapters.frameworks.gest import Generator

# Needs: gest_api libensemble

BUDGET = 120


def simulate(point):
    demand = np.random.default_rng(int(point["seed"])).poisson(120 - 14 * point["price"])
    return {"profit": point["price"] * min(point["stock"], demand) - 2 * point["stock"]}


if __name__ == "__main__":
    vocs = VOCS(
        variables={"stock": [10, 100], "price": [2, 8]},
        objectives={"profit": "MAXIMIZE"},
        constants={"seed": 0},
    )
    generator = Generator(vocs, budget=BUDGET, seed=1, seed_constant="seed")
    Ensemble(
        # The generator stays in this process, and is sent the last batch too.
        libE_specs=LibeSpecs(comms="local", nworkers=2, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=BUDGET),
    ).run()
    print(generator.result())
