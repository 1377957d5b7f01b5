"""The kernels on other processors. Each case compiles in a process of its own."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

import sword_nb as sw
from sword_nb.kernels.probes import probe_signs
from sword_nb.method.hutchinson import plain_moments

PROGRAM = """
import json, re, numpy as np, sword_nb as sw
from sword_nb.kernels.probes import sparse_product
graph = sw.Snapshot(*np.random.default_rng(0).integers(0, 500, (2, 3000)), n_nodes=500)
moments = sw.chebyshev_moments(graph, 20).tolist()
assembly = sparse_product.inspect_asm(sparse_product.signatures[0])
print(json.dumps([moments, sorted(set(re.findall(r"addps\\s.*%([xyz]mm)", assembly)))]))
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="needs an x86 processor")
@pytest.mark.parametrize(("features", "register"), [("+sse2", "xmm"), ("+avx", "ymm")])
def test_narrower_vectors_give_the_same_bits(features, register, tmp_path):
    target = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    environment = os.environ | target | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment)
    moments, registers = json.loads(output)

    graph = sw.Snapshot(*np.random.default_rng(0).integers(0, 500, (2, 3000)), n_nodes=500)
    assert registers == [register]
    assert moments == sw.chebyshev_moments(graph, 20).tolist()
    probes = probe_signs(graph.adjacency(), 30)
    assert np.allclose(moments, plain_moments(graph.to_scipy(), 20, probes), atol=1e-5)
