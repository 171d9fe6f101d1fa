import numpy as np
import pytest
from matplotlib.figure import Figure

import absiter

from problems import W, assert_close


def test_histories_and_changes_of_plan_are_drawn():
    hard = absiter.solve(absiter.gallery.convection_diffusion((50, 50), 300), np.ones(2500))
    columns = absiter.solve(W(), np.eye(50, 2), method="cg")
    ax = absiter.plot.convergence([hard, columns], ax=Figure().subplots())
    assert_close(ax.lines[0].get_ydata(), hard.residuals / 50)
    assert ax.texts[0].get_text() == hard.attempts[1].label
    assert ax.texts[0].xy[0] == hard.attempts[0].iterations
    assert len(ax.get_legend().get_texts()) == 3


def test_other_things_are_refused():
    with pytest.raises(TypeError, match="Result"):
        absiter.plot.convergence([np.ones(3)])
