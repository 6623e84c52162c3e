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
from .calibration.power import power as power
from .calibration.recovery import recovery as recovery
from .calibration.sbc import calibrate as calibrate
from .core.patterns import Step as Step
from .errors import BayesCRWarning as BayesCRWarning
from .errors import InputError as InputError
from .families.cjs import CJS as CJS
from .families.multievent import Multievent as Multievent
from .families.multistate import Multistate as Multistate
from .loading import load as load
from .loading import read_model as read_model
from .plots.fits import plot_comparison as plot_comparison
from .priors.stated import Prior as Prior

__version__: str
