"""The figures that `ocba_sb_paper` is compared with, by method.

PUBLISHED figures are from LaPorte, Branke and Chen (2012). REFERENCE figures were measured with an
independent implementation. None stands where there is no figure.
"""

# Tables 1 and 2, by budget, for n0 = 1 to 5. Equal has no n0, so its five cells are averaged.
PUBLISHED_TOP_3 = {
    70: {
        "Equal": [0.2981],
        "OCBA-m": [0.3024, 0.3528, 0.3686, 0.3862, 0.3802],
        "OCBA-m+": [0.3094, 0.3652, 0.3902, 0.3812, 0.3782],
        "OCBA-sb": [0.4102, 0.4040, 0.3982, 0.4090, 0.3918],
    },
    80: {
        "Equal": [0.3262],
        "OCBA-m": [0.3180, 0.3858, 0.4022, 0.4200, 0.4242],
        "OCBA-m+": [0.3308, 0.3894, 0.4192, 0.4140, 0.4180],
        "OCBA-sb": [0.4526, 0.4548, 0.4458, 0.4588, 0.4416],
    },
}
REFERENCE_TOP_3 = {
    70: {
        "Equal": [0.298],
        "OCBA-m": [0.283, 0.346, 0.379, 0.384, 0.373],
        "OCBA-m+": [0.310, 0.358, 0.383, 0.389, 0.372],
        "OCBA-sb": [0.409, 0.416, 0.412, 0.402, 0.383],
    },
}

REFERENCE_TOP_3_AT_800 = {"Equal": [0.853], "OCBA-m": [0.901], "OCBA-m+": [0.947]}
# At budgets of 200, 500 and 1,100.
REFERENCE_BEST_OF_10 = {
    "Equal": [0.631, 0.778, 0.890],
    "OCBA": [0.764, 0.930, 0.986],
    "OCBA-sb": [0.795, 0.936, 0.990],
}
# At budgets of 100, 200 and 500.
REFERENCE_TOP_10_OF_50 = {"Equal": [0.006, 0.031, 0.130], "OCBA-sb": [0.040, 0.197, 0.545]}

# Section 4.2, by extra replications. The paper only plots its own.
REFERENCE_PROGRESS = {
    "none": {0: 3.19},
    "OCBA-m": {10: 3.52, 40: 3.96, 76: 4.16},
    "OCBA-sb": {10: 3.54, 40: 4.09, 76: 4.39},
}

# Table 3 in units of 1e-3, by a generation's budget: published, its standard error, reference.
RESIDUALS = {
    "Equal": {
        50: (27.17, 0.21, 14.7),
        100: (11.93, 0.10, 10.6),
        200: (7.65, 0.68, 7.3),
        300: (5.82, 0.43, 5.6),
        500: (4.08, 0.36, 3.9),
    },
    "OCBA-sb, own": {
        100: (11.13, 0.08, 11.1),
        200: (6.72, 0.53, 6.8),
        300: (5.40, 0.41, 5.2),
        500: (3.17, 0.36, 3.4),
    },
    "OCBA-sb, pooled": {
        100: (11.13, 0.08, 12.6),
        200: (6.72, 0.53, 9.8),
        300: (5.40, 0.41, 8.0),
        500: (3.17, 0.36, 5.8),
    },
    "(13/13, T)-ES": {
        100: (25.98, 0.12, 25.5),
        200: (29.99, 0.97, 30.7),
        300: (33.56, 1.02, 33.9),
        500: (20.73, 1.19, 35.0),
    },
}
