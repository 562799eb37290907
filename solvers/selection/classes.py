"""Take a joint estimate apart, into a network for each class."""

from dataclasses import replace

import numpy as np

from covlab.solvers._numerics.sparse import diagonal_blocks
from covlab.solvers.core.result import Fit

from .result import Network, edge_frequencies


def by_class(joint: Network) -> list[Network]:
    """Each keeps the scores, the objective and the certificate of the whole."""
    count = len(joint.fit.components)
    scales = np.split(joint.scales, count)
    blocks = [diagonal_blocks(each, count) for each in joint.resampled]
    networks = []
    for place in range(count):
        path = [_part(fit, place) for fit in joint.selection.path]
        resampled = tuple(each[place] for each in blocks)
        networks.append(
            replace(
                joint,
                selection=replace(joint.selection, path=path),
                scales=scales[place],
                frequencies=edge_frequencies(resampled),
                resampled=resampled,
            )
        )
    return networks


def _part(fit: Fit, place: int) -> Fit:
    return replace(fit, matrix=fit.components.get(place), components={})
