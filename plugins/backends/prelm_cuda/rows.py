"""Least-squares rows that stay on the device, and the two things that a Solver asks of them."""

import numpy as np

from .devices import Device
from .readout_kernels import DIVIDE, GRAM, TILE

_BLOCKS_PER_MULTIPROCESSOR = 4  # resident together, so that one computes while another loads
_LEAST_SHARE = 64  # rows that are worth a Gram matrix of their own


class DeviceRows:
    def __init__(self, device: Device, count: int, width: int) -> None:
        self.count, self.width, self._device = count, width, device
        self.values = device.allocate(count * width, np.dtype(np.float64))

    @staticmethod
    def most(device: Device, width: int) -> int:
        """How many rows one launch of `divide` can take."""
        return TILE * device.blocks_in_a_launch(2 * TILE * TILE * width)

    def gram(self) -> np.ndarray:
        """rowsᵀ rows. A narrow matrix has few tiles, so the rows are shared out as well."""
        device, count, width = self._device, self.count, self.width
        across = -(-width // TILE)
        upper_tiles = across * (across + 1) // 2
        wanted = -(-_BLOCKS_PER_MULTIPROCESSOR * device.multiprocessors // upper_tiles)
        shares = min(wanted, -(-count // _LEAST_SHARE))
        grams = device.allocate(shares * width * width, np.dtype(np.float64))
        rows_at_once = TILE * max(1, device.blocks_in_a_launch(2 * TILE**3) // upper_tiles)
        for start in range(0, count, rows_at_once):
            arguments = [start, min(start + rows_at_once, count), count, width, self.values, grams]
            device.launch(GRAM, (across * across, shares), (TILE, TILE), arguments)
        return device.download(grams, shares * width * width).reshape(-1, width, width).sum(axis=0)

    def divide(self, triangle: np.ndarray) -> None:
        """rows ← rows × triangle⁻¹."""
        uploaded = self._device.upload(triangle.ravel())
        for panel in range(0, self.width, TILE):
            arguments = [panel, self.count, self.width, uploaded, self.values]
            self._device.launch(DIVIDE, (-(-self.count // TILE), 1), (TILE, TILE), arguments)
