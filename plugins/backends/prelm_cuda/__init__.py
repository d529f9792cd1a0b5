"""What the backends `cuda-basic` and `cuda-tiled` share. Importing it does not load CUDA.

- `backend`: `CudaBackend`, the base class of both.
- `generator`: the base class of their code generators, and the description of a kernel.
- `activations`: the pointwise operations, as device functions.
- `readout`: the hand-written kernels that build and reduce the least-squares rows.
- `host`: uploads data, splits it into batches and launches the kernels.
- `devices`: where kernels run: a GPU, or Numba's simulator.
- `watcher`: a stricter simulator, which detects races and counts memory accesses.
- `availability`: finds out whether the driver and the toolkit can run here.
- `self_test`: compares a GPU with `reference` before its first use.
"""
