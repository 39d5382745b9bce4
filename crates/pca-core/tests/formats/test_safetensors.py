import ml_dtypes
import pytest
from safetensors.numpy import save_file
from support import decaying

A = decaying(400, 300)


@pytest.mark.parametrize("dtype", ["f4", "f2", ml_dtypes.bfloat16])
def test_a_tensor_is_chosen_by_name(pca, dtype):
    tensors = {"embed.weight": A.astype(dtype), "head.weight": A[:9], "head.bias": A[0]}
    save_file(tensors, "a.safetensors", {"format": "pt"})
    pca.reads_every_way("a.safetensors --array embed.weight --precision double", A.astype(dtype).astype(float))
    pca.refuses("a.safetensors", "--array", '"embed.weight" (400 × 300)', '"head.weight" (9 × 300)')
