"""The contents of exported files, read without dmftd."""

import h5py
import numpy as np

from tests.released.records import checksum


def hdf5_contents(path):
    """Every attribute as "group@name", and every dataset's checksum by its path."""
    contents = {}

    def take(name, node):
        if isinstance(node, h5py.Dataset):
            contents[name] = checksum(node[...])
        contents.update({f"{name}@{k}": np.asarray(v).tolist() for k, v in node.attrs.items()})

    with h5py.File(path) as file:
        take("", file)
        file.visititems(take)
    return contents


def column_names(path):
    """Of a text table: the words of its last header line."""
    header = [line for line in path.read_text("utf-8").splitlines() if line.startswith("#")]
    return header[-1][1:].split()
