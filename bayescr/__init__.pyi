from . import climate as climate
from . import datasets as datasets
from . import gof as gof
from . import models as models
from .api.comparison import anodev as anodev
from .api.comparison import average as average
from .api.comparison import compare as compare
from .api.distribution import HistoryDistribution as HistoryDistribution
from .api.fit import Fit as Fit
from .api.histories import Histories as Histories
from .api.mle import MLE as MLE
from .api.read import read as read
from .api.sets import fit_all as fit_all
from .builders.cjs import CJS as CJS
from .builders.multievent import Multievent as Multievent
from .builders.multievent import Step as Step
from .builders.multistate import Multistate as Multistate
from .calibration.power import power as power
from .calibration.recovery import recovery as recovery
from .calibration.sbc import calibrate as calibrate
from .errors import BayesCRWarning as BayesCRWarning
from .errors import InputError as InputError
from .loading import load as load
from .plots.fits import plot_comparison as plot_comparison
from .priors.stated import Prior as Prior
from .storage.model_file import read_model as read_model

__version__: str
