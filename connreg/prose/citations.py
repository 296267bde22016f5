"""The works that the methods text can cite. A work's key is how a sentence names it."""

from connreg.models.table import MODELS

REFERENCES = {
    "Rubinov and Sporns, 2010": "Rubinov M, Sporns O (2010). Complex network measures of brain "
    "connectivity: uses and interpretations. NeuroImage 52(3), 1059-1069.",
    "Chan et al., 2014": "Chan MY, Park DC, Savalia NK, Petersen SE, Wig GS (2014). Decreased "
    "segregation of brain systems across the healthy adult lifespan. Proceedings of the National "
    "Academy of Sciences 111(46), E4997-E5006.",
    "Baggio et al., 2018": "Baggio HC, Abos A, Segura B, et al. (2018). Statistical inference in "
    "brain graphs using threshold-free network-based statistics. Human Brain Mapping 39(6), "
    "2289-2302.",
    "Schaefer et al., 2018": "Schaefer A, Kong R, Gordon EM, et al. (2018). Local-global "
    "parcellation of the human cerebral cortex from intrinsic functional connectivity MRI. "
    "Cerebral Cortex 28(9), 3095-3114.",
    "Power et al., 2011": "Power JD, Cohen AL, Nelson SM, et al. (2011). Functional network "
    "organization of the human brain. Neuron 72(4), 665-678.",
    "Dosenbach et al., 2010": "Dosenbach NU, Nardos B, Cohen AL, et al. (2010). Prediction of "
    "individual brain maturity using fMRI. Science 329(5997), 1358-1361.",
    "Seitzman et al., 2020": "Seitzman BA, Gratton C, Marek S, et al. (2020). A set of "
    "functionally-defined brain regions with improved representation of the subcortex and "
    "cerebellum. NeuroImage 206, 116290.",
    "Kong et al., 2021": "Kong R, Yang Q, Gordon E, et al. (2021). Individual-specific areal-level "
    "parcellations improve functional connectivity prediction of behavior. Cerebral Cortex 31(10), "
    "4477-4500.",
    "Yeo et al., 2011": "Yeo BT, Krienen FM, Sepulcre J, et al. (2011). The organization of the "
    "human cerebral cortex estimated by intrinsic functional connectivity. Journal of "
    "Neurophysiology 106(3), 1125-1165.",
    "Tsamardinos et al., 2018": "Tsamardinos I, Greasidou E, Borboudakis G (2018). Bootstrapping "
    "the out-of-sample predictions for efficient and accurate cross-validation. Machine Learning "
    "107, 1895-1922.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1(4), 292-298.",
    "Archakov and Hansen, 2021": "Archakov I, Hansen PR (2021). A new parametrization of "
    "correlation matrices. Econometrica 89(4), 1699-1715.",
    "Johnson et al., 2007": "Johnson WE, Li C, Rabinovic A (2007). Adjusting batch effects in "
    "microarray expression data using empirical Bayes methods. Biostatistics 8(1), 118-127.",
    "Haufe et al., 2014": "Haufe S, Meinecke F, Görgen K, et al. (2014). On the interpretation of "
    "weight vectors of linear models in multivariate neuroimaging. NeuroImage 87, 96-110.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381-397.",
    "Bell and McCaffrey, 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology 28(2), 169-181.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53(4), 1197-1207.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57(1), 289-300.",
    "Hemerik et al., 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. Journal of the Royal Statistical Society "
    "B 82(3), 841-864.",
    "Bengio and Grandvalet, 2004": "Bengio Y, Grandvalet Y (2004). No unbiased estimator of the "
    "variance of K-fold cross-validation. Journal of Machine Learning Research 5, 1089-1105.",
    "Shrout and Fleiss, 1979": "Shrout PE, Fleiss JL (1979). Intraclass correlations: uses in "
    "assessing rater reliability. Psychological Bulletin 86(2), 420-428.",
    "Finn et al., 2015": "Finn ES, Shen X, Scheinost D, et al. (2015). Functional connectome "
    "fingerprinting: identifying individuals using patterns of brain connectivity. Nature "
    "Neuroscience 18(11), 1664-1671.",
    "Brzyski et al., 2026": MODELS["lasso"].references[0],
    "Bertrand et al., 2019": "Bertrand Q, Massias M, Gramfort A, Salmon J (2019). Handling "
    "correlated and repeated measurements with the smoothed multivariate square-root Lasso. "
    "Advances in Neural Information Processing Systems 32.",
    "Massias et al., 2018": "Massias M, Fercoq O, Gramfort A, Salmon J (2018). Generalized "
    "concomitant multi-task lasso for sparse multimodal regression. Proceedings of AISTATS, "
    "PMLR 84, 998-1007.",
    "Obozinski et al., 2010": "Obozinski G, Taskar B, Jordan MI (2010). Joint covariate selection "
    "and joint subspace selection for multiple classification problems. Statistics and Computing "
    "20(2), 231-252.",
    "Lee and Liu, 2012": "Lee W, Liu Y (2012). Simultaneous multiple response regression and "
    "inverse covariance matrix estimation via penalized Gaussian maximum likelihood. Journal of "
    "Multivariate Analysis 111, 241-255.",
    "Chen and Banerjee, 2017": "Chen S, Banerjee A (2017). Alternating estimation for structured "
    "high-dimensional multi-response models. Advances in Neural Information Processing Systems 30, "
    "2838-2848.",
    "Rothman et al., 2010": "Rothman AJ, Levina E, Zhu J (2010). Sparse multivariate regression "
    "with covariance estimation. Journal of Computational and Graphical Statistics 19(4), 947-962.",
}


class Citations:
    """What one text cites. Calling it notes a key, and returns the key for the sentence."""

    def __init__(self) -> None:
        self.keys: tuple[str, ...] = ()

    def __call__(self, key: str) -> str:
        if key not in REFERENCES:
            raise KeyError(key)
        if key not in self.keys:
            self.keys += (key,)
        return key
