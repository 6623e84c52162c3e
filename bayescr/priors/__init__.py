"""The one owner of the prior: its defaults, its words, and the map from the sampler to beta.

Three vectors are met here, and have these names everywhere:

    point   what NUTS draws: a standard normal z for each coefficient, then each hyperparameter;
            under a prior that is not normal, the value itself in place of z
    beta    the coefficients that the likelihood takes, parameter by parameter: first the common
            effects (of the ordinary terms), then the effects of each random term, then any
            products for missing years, and offsets
    gamma   common effects on survival over a typical interval, before `per_unit` makes them beta

A user sees the common effects as ``phi_coef``, and the random ones as ``phi_effect``. The effects
of a random slope are in beta per sd of their covariate, and are shown per unit of it.
"""
