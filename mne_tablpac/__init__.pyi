from . import simulation as simulation
from . import states as states
from . import stats as stats
from .bids.epochs import read_bids_epochs as read_bids_epochs
from .bids.raw import read_bids_raw as read_bids_raw
from .coupling.comodulogram import Comodulogram as Comodulogram
from .coupling.comodulogram import read_comodulogram as read_comodulogram
from .coupling.compute import compute_comodulogram as compute_comodulogram
from .coupling.presets import get_preset as get_preset
from .coupling.transformer import ComodulogramTransformer as ComodulogramTransformer
from .sharp_waves.detector import SharpWaveDetector as SharpWaveDetector
from .sharp_waves.waves import SharpWaves as SharpWaves
from .sites.classifier import SiteClassifier as SiteClassifier
from .sites.result import SiteLabels as SiteLabels
from .spectral.transformer import BandPowerTransformer as BandPowerTransformer
from .utils.results import read_result as read_result

__version__: str
