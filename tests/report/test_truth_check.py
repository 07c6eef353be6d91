import dsw_core as dsw
from dsw_core.report.truth_check import check_intervals, compare_with_truth

TRUTH = dsw.Exponential(2, 4)
FIELD = dsw.simulate(TRUTH, (48, 48), seed=0)


def test_the_sentence_follows_the_numbers_whichever_method_misses():
    result = dsw.fit(FIELD, dsw.Exponential(sigma=2))
    estimate, error = result.params["rho"], result.stderr["rho"]

    def sentence(errors_off):
        return compare_with_truth([result], dsw.Exponential(2, estimate - errors_off * error))

    assert "the debiased intervals contain the true values" in sentence(1)
    assert "the debiased estimates are within 2.6 standard errors" in sentence(2.6)
    assert "the debiased estimates miss the truth by up to 8.0 standard errors" in sentence(8)


def test_another_model_than_the_true_one_is_not_marked():
    result = dsw.fit(FIELD, dsw.Spherical())
    assert (check_intervals(result, TRUTH), compare_with_truth([result], TRUTH)) == ({}, "")


def test_an_angle_is_compared_across_the_half_turn():
    ridges = dsw.Anisotropic(TRUTH, 3, 179.9)
    field = dsw.simulate(ridges, (48, 48), seed=0)
    result = dsw.fit(field, ridges.with_params({"angle": None}))
    low, high = result.interval()["angle"]
    across = ridges.with_params({"angle": low + 0.01 if low < 0 else high - 0.01})
    assert not low <= across.params["angle"] <= high
    assert check_intervals(result, across) == {"angle": True}
    assert check_intervals(result, ridges.with_params({"angle": 90})) == {"angle": False}
