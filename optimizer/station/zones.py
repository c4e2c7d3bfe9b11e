"""Zones: the parts of a station that no valve or machine divides."""

import numpy as np

from optimizer.station.network import Mask, Network
from optimizer.station.pipelines import pipeline_pipes
from schemas.arcs import CLOSED


def on_pipelines(network: Network) -> Mask:
    """Per node, whether its zone holds a pipeline."""
    zone = network.parts(np.array([names[0] != CLOSED for names in network.setting_names]))
    pipes = [network.arc_index[name] for name in pipeline_pipes(network.station)]
    return np.isin(zone, zone[network.tail[pipes]])
