"""The demo's head start compiles what its jobs will call."""

import numpy as np

from linkwise.cli import warm_up
from linkwise.methods.activations.filter import backward, forward
from linkwise.methods.activations.fit import score_driven
from linkwise.methods.reml.network import mixed_model
from linkwise.methods.reml.sweep import _contract, _crossed


def test_real_fits_compile_nothing_more(random):
    kernels = forward, backward, _contract, _crossed
    warm_up.main()
    compiled = [list(kernel.signatures) for kernel in kernels]
    block = np.argwhere(np.ones((2, 3, 2)))
    mixed_model(list(random.normal(size=(3, 48, len(block)))), [block] * 3, wavelet_level=1)
    score_driven(random.normal(size=(80, len(block))), 10.0 * block)
    assert all(compiled)
    assert [kernel.signatures for kernel in kernels] == compiled
