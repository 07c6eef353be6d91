"""The words and formulas of the lesson."""

from typing import NamedTuple


class Words(NamedTuple):
    tab: str
    title: str
    prose: str
    formula: str
    symbols: str


SPECTRUM = Words(
    "Spectrum",
    "A field and its true spectrum",
    "The spectrum says how much of a field's variance lies in waves of each frequency. "
    "The range ρ sets where it starts to fall, and the smoothness ν how steeply. "
    "The standard Whittle fit finds ρ by matching this curve to the periodogram.",
    r"f(\omega) = \frac{\sigma^2\rho^2}{2\pi}"
    r"\left(1 + \frac{\rho^2\,|\omega|^2}{2\nu}\right)^{-(\nu+1)}",
    "The Matérn spectrum of a map. ω is 2π times the frequency. σ is 1 throughout, "
    "and the fits know σ and ν unless a step says otherwise.",
)
ALIASING = Words(
    "Aliasing",
    "Sampling folds high frequencies back",
    "A grid cannot tell a wave faster than half a cycle per cell from a slower one. "
    "That power is not lost: it folds back and adds to the frequencies that we do see. "
    "A rough field has a long tail, so it has the most to fold.",
    r"f_{\text{grid}}(\omega) = \sum_{k\in\mathbb{Z}^2} f(\omega + 2\pi k)",
    "The figure follows the x axis. Waves that are too fast along y fold onto it as well, "
    "which is why the grid sees more than the two orange curves together.",
)
LEAKAGE = Words(
    "Leakage",
    "Edges and gaps leak power",
    "Edges and gaps leave fewer pairs of cells at some lags than at others. "
    "This spreads each frequency's power over the spectral window, from the peak into the weak "
    "tail. The blurred result is the **expected periodogram**, and one FFT gives it exactly.",
    r"\bar I(\omega) = \frac{1}{(2\pi)^2}\sum_u c_g(u)\,c(u)\,e^{-i\omega\cdot u},\qquad "
    r"c_g(u) = \frac{\sum_s g_s\,g_{s+u}}{\sum_s g_s^2}",
    "c is the covariance, g is 1 where a cell is observed and 0 elsewhere, and the lag weights "
    "are its autocorrelation. Their transform is the spectral window, drawn over six decades.",
)
AVERAGING = Words(
    "Averaging",
    "Periodograms settle on their expectation",
    "One periodogram is very noisy, so average those of many simulated fields. "
    "The noise fades, but the mean does not approach the true spectrum. "
    "It settles on the expected periodogram, so that is the curve to fit.",
    r"I(\omega) = \frac{\left|\sum_s g_s X_s\,e^{-i\omega\cdot s}\right|^2}{(2\pi)^2\sum_s g_s^2},"
    r"\qquad \frac1M\sum_{m=1}^{M} I_m(\omega)\;\longrightarrow\;\bar I(\omega)\ne f(\omega)",
    "X is the field, g is 1 where a cell is observed, and M is the number of fields.",
)
FITTING = Words(
    "The fit",
    "Fit the curve that the data follow",
    "Each method picks the ρ at which its own curve best matches the data. "
    "The standard method has to distort ρ to make the spectrum imitate aliasing and leakage. "
    "The debiased method has both in its curve, so the true ρ matches the average periodogram.",
    r"\ell(\rho) = \frac{1}{2n}\sum_\omega\left[\log S(\omega;\rho)"
    r" + \frac{I(\omega)}{S(\omega;\rho)}\right]",
    "S is the spectrum f for the standard method and the expected periodogram Ī for the debiased. "
    "The tapered method first fades the field towards its edges, and the aliased method adds the "
    "nearest eight aliases to f. "
    "Here I is replaced by its expectation, so chance plays no part.",
)
GROWTH = Words(
    "More data",
    "More data does not remove the bias",
    "On a larger grid the edges matter less, but the cells are no finer, so aliasing stays. "
    "A taper softens the edges, but does little about aliasing or gaps inside the grid. "
    "Only the debiased fit matches the average periodogram with the true ρ at every size.",
    r"\bar I(\omega)\;\longrightarrow\; f_{\text{grid}}(\omega)\ne f(\omega)",
    "The limit as a full grid grows in both directions. A strip, or gaps that recur at every "
    "size, keep some leakage however large the grid is.",
)
TRENDS = Words(
    "Trends",
    "Removing a trend can bias the range too",
    "Real data need a mean or a plane removed, and part of the field's longest waves goes with "
    "it. A fit that ignores this misjudges a range that is long compared with the grid. "
    "The remedy is the same: fit the expected periodogram of the residuals.",
    r"E\,|F(g\cdot\text{residual})|^2 = E\,|F(g\cdot X)|^2"
    r" - 2\,\mathrm{Re}(a^H b) + a^H Q^{T}CQ\,a",
    "Q is an orthonormal basis of the trend, C the covariance matrix and F the Fourier transform; "
    "a = F(g·Q) and b = F(g·CQ). Both fits here are debiased, and estimate σ as well as ρ.",
)
HIDING = Words(
    "Blind spots",
    "A mask can hide a parameter altogether",
    "Give the field one range along x and another along y, and observe a single line. "
    "No two cells lie apart along y, so every range along y fits equally well. "
    "Debiasing removes bias; it cannot supply what the data do not hold.",
    r"\sum_u c_g(u)\,\big[c(u;\theta_1) - c(u;\theta_2)\big]^2 > 0"
    r"\quad\text{for all }\theta_1\ne\theta_2",
    "Two sets of parameters θ can be told apart only if their covariances differ at lags that are "
    "seen. This is the idea behind the paper's Significant Correlation Contribution.",
)
SCATTER = Words(
    "Scatter",
    "Debiasing does not remove scatter",
    "Gaps cause spectral leakage from the long waves into the short ones. Debiasing corrects for "
    "the average leakage, but each field has its own, so the estimates scatter. The **refined** "
    "method predicts each cell from its observed neighbours, which avoids leakage.",
    r"\ell(\rho) = \frac12\sum_s\left[\log v_s(\rho)"
    r" + \frac{\big(X_s - \hat X_s(\rho)\big)^2}{v_s(\rho)}\right]",
    "Vecchia's likelihood. X̂ is the prediction of a cell from its nearest neighbours among the "
    "cells before it, and v is the variance of that prediction's error.",
)
