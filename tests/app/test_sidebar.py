import numpy as np

from dsw_core import Field
from dsw_core.field.damage.cures import parse_cure
from tests.app.harness import in_use, open_page, run, use


def test_the_sidebar_describes_the_cured_field_that_is_analysed():
    app = open_page("help", Field(np.random.default_rng(0).normal(size=(30, 60))))
    use(app, in_use(app).changed(cures=(parse_cure("thin=3"),)))
    size, spacing, cure, *mask = (text.value for text in run(app).sidebar.text)
    assert (size, spacing, mask) == ("10 × 20 cells", "Cell size 3 × 3", ["None", "100% observed"])
    assert "3" in cure
