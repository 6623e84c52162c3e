"""Works that any methods paragraph may cite, by the words that cite them."""

REFERENCES = {
    "Brownie et al. 1985": "Brownie C, Anderson DR, Burnham KP, Robson DS (1985) Statistical "
    "inference from band recovery data: a handbook, 2nd edn. US Fish and Wildlife Service, "
    "Resource Publication 156.",
    "Burnham and Anderson 2002": "Burnham KP, Anderson DR (2002) Model selection and multimodel "
    "inference: a practical information-theoretic approach. Springer.",
    "Choquet et al. 2009": "Choquet R, Lebreton J-D, Gimenez O, Reboulet A-M, Pradel R (2009) "
    "U-CARE: utilities for performing goodness of fit tests and manipulating capture-recapture "
    "data. Ecography 32: 1071-1074.",
    "Eilers and Marx 1996": "Eilers PHC, Marx BD (1996) Flexible smoothing with B-splines and "
    "penalties. Statistical Science 11: 89-121.",
    "Lewandowski et al. 2009": "Lewandowski D, Kurowicka D, Joe H (2009) Generating random "
    "correlation matrices based on vines and extended onion method. Journal of Multivariate "
    "Analysis 100: 1989-2001.",
    "Hoffman and Gelman 2014": "Hoffman MD, Gelman A (2014) The No-U-Turn sampler: adaptively "
    "setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15: "
    "1593-1623.",
    "Jeyam et al. 2018": "Jeyam A, McCrea RS, Bregnballe T, Frederiksen M, Pradel R (2018) A test "
    "of positive association for detecting heterogeneity in capture for capture-recapture data. "
    "Journal of Agricultural, Biological, and Environmental Statistics 23: 1-19.",
    "Piironen and Vehtari 2017": "Piironen J, Vehtari A (2017) Sparsity information and "
    "regularization in the horseshoe and other shrinkage priors. Electronic Journal of Statistics "
    "11: 5018-5051.",
    "Pradel 2005": "Pradel R (2005) Multievent: an extension of multistate capture-recapture "
    "models to uncertain states. Biometrics 61: 442-447.",
    "Pradel et al. 2003": "Pradel R, Wintrebert CMA, Gimenez O (2003) A proposal for a "
    "goodness-of-fit test to the Arnason-Schwarz multisite capture-recapture model. Biometrics 59: "
    "43-53.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021) "
    "Rank-normalization, folding, and localization: "
    "an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16(2): "
    "667-718. doi:10.1214/20-BA1221.",
}
